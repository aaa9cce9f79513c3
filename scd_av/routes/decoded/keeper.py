"""Picks out those of the plan's frames that images may want, so that none is decoded twice."""

from fractions import Fraction

from av.sidedata.sidedata import Type
from av.video.frame import VideoFrame

from scd_av.kernels.thumbnails import mean_difference
from scd_av.media.input.decoder import Decoded
from scd_av.media.input.frame_cache import Kept
from scd_av.media.input.geometry import Display
from scd_av.media.stills.images import Still, preview

# A change is sudden if it has so many levels, and is so many times the one before.
_MIN_SUDDEN_LEVELS = 6
_MIN_SUDDEN_RATIO = 2
# One frame is kept of a run of at most this many. Larger frames have longer runs, to save memory.
_RUN_FRAMES = (8, 48)
_PIXELS_FOR_A_RUN_FRAME = 1 << 15


class Keeper:
    """It keeps the sharpest frame of each run, and previews of both sides of a sudden change.

    A run ends at such a change and at an I-frame, so it does not depend on where chunks end.
    """

    def __init__(self, display: Display, *, keeps_previews: bool) -> None:
        self._display = display
        self._keeps_previews = keeps_previews
        self._kept = Kept()
        self._previous: tuple[Decoded, bytes] | None = None
        self._change = 0.0
        self._run_length = 0
        self._sharpest: tuple[float, Decoded, Fraction | None] | None = None

    def add(
        self,
        decoded: Decoded,
        luma: bytes,
        sharpness: float,
        aspect: Fraction | None,
        is_exact: bool,
    ) -> None:
        frame = decoded.frame
        is_sudden = False
        if self._previous is not None:
            change = mean_difference(self._previous[1], luma)
            is_sudden = change > max(_MIN_SUDDEN_LEVELS, _MIN_SUDDEN_RATIO * self._change)
            self._change = 0 if frame.key_frame else change
            for each in (self._previous[0], decoded) if is_sudden and self._keeps_previews else ():
                self._kept.previews[each.packet] = preview(Still(*self._shown(each.frame, aspect)))
        self._previous = (decoded, luma)
        shortest, longest = _RUN_FRAMES
        limit = min(max(frame.width * frame.height // _PIXELS_FOR_A_RUN_FRAME, shortest), longest)
        if is_sudden or frame.key_frame or self._run_length >= limit:
            self._end_run()
        # An I-frame is cheap to decode again, and the first frame of a shot makes a poor keyframe.
        if is_exact and not (is_sudden or frame.key_frame):
            self._run_length += 1
            if self._sharpest is None or sharpness > self._sharpest[0]:
                self._sharpest = (sharpness, decoded, aspect)

    def restart(self) -> None:
        """The decoder has been flushed, so the next frame does not follow the last."""
        self._end_run()
        self._previous = None
        self._change = 0

    def take(self) -> Kept:
        kept, self._kept = self._kept, Kept()
        return kept

    def _end_run(self) -> None:
        if self._sharpest is not None:
            _, decoded, aspect = self._sharpest
            lacks_grain = decoded.frame.side_data.get(Type.FILM_GRAIN_PARAMS) is not None
            if not lacks_grain:
                self._kept.frames[decoded.packet] = self._shown(decoded.frame, aspect)
        self._sharpest = None
        self._run_length = 0

    def _shown(self, frame: VideoFrame, aspect: Fraction | None) -> tuple[VideoFrame, Fraction]:
        return self._display.cropped(frame), self._display.pixel_aspect(aspect)
