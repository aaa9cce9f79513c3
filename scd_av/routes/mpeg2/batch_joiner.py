"""Joins the summaries of small batches.

A batch is cut to fit memory, which at HD is two dozen frames. Its thumbnails are tiny, and the
steps after it cost more for each call than for each frame.
"""

from scd_av.pictures import Pictures, join_frames


class BatchJoiner:
    """Holds summaries back until they come to `min_frames` frames, or `min_bytes` coded."""

    def __init__(self, min_frames: int, min_bytes: float) -> None:
        self._min_bytes = min_bytes
        self._min_frames = min_frames
        self._held: list[Pictures] = []
        self._breaks: set[int] = set()

    def break_at(self, frame: int) -> None:
        """The pictures change size here."""
        self._breaks.add(frame)

    def add(self, batches: list[Pictures]) -> list[Pictures]:
        ready: list[Pictures] = []
        for pictures in filter(len, batches):
            if self._held and not self._continues(pictures):
                ready += self.flush()
            self._held.append(pictures)
            coded_bytes = sum(int(each.sizes.sum()) for each in self._held)
            if sum(map(len, self._held)) >= self._min_frames or coded_bytes >= self._min_bytes:
                ready += self.flush()
        return ready

    def _continues(self, pictures: Pictures) -> bool:
        same_rate = pictures.frame_rate == self._held[0].frame_rate
        return same_rate and pictures.first not in self._breaks

    def flush(self) -> list[Pictures]:
        held = self._held
        self._held = []
        if len(held) < 2:
            return held
        return [join_frames(held)]
