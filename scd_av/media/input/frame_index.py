"""Where each frame of a stream lies, so that a second reading can find it."""

from array import array

from scd_av.media.input.bookmarks import Bookmarks


class FrameIndex:
    """The offset of each frame, in bytes of the stream's packets laid end to end.

    Unlike timestamps and file positions, that is the same on every reading of any container.
    Each column has one item for each frame, in display order.
    """

    def __init__(self) -> None:
        self.offsets = array("q")  # -1 where unknown
        self.entry_points = bytearray()  # 1 at an entry point, where a decoder can start
        self.types = bytearray()  # the letters I, P and B
        self.bookmarks = Bookmarks()  # They lead from an offset to a place in the file.

    def add(self, offset: int, kind: str, is_key: bool) -> None:
        self.offsets.append(offset)
        self.entry_points.append(is_key and kind == "I" and offset >= 0)
        self.types.append(ord(kind))

    def type(self, frame: int) -> str:
        return chr(self.types[frame])

    def entry_frame(self, frame: int) -> int:
        """The latest frame up to this one at which a decoder can start, or -1."""
        return self.entry_points.rfind(1, 0, frame + 1)

    def entry_offset(self, frame: int) -> int:
        """The offset at which decoding must start to give this frame.

        The search goes back in display order. So for the first B frames of an open GOP it finds
        the GOP before, from which they are predicted.
        """
        entry = self.entry_frame(frame)
        return self.offsets[entry] if entry >= 0 else 0
