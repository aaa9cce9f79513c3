"""Where each frame of a stream lies, so that a second reading can find it."""

from array import array


class FrameIndex:
    """Where each frame lies, in bytes of the stream's packets laid end to end.

    Unlike timestamps and file positions, that is the same on every reading of any container.
    """

    def __init__(self) -> None:
        self.offsets = array("q")  # -1 where unknown
        self.entries = bytearray()  # 1 where a decoder can start
        self.types = bytearray()

    def type(self, frame: int) -> str:
        return chr(self.types[frame])

    def entry_offset(self, frame: int) -> int:
        """Looks back in display order, which for an open GOP's first B frames is the GOP before."""
        entry = self.entries.rfind(1, 0, frame + 1)
        return self.offsets[entry] if entry >= 0 else 0
