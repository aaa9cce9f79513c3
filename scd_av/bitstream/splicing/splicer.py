"""What is done to packets at a seam, whatever their codec."""


class SeamError(Exception):
    """A clip cannot be put together from copied packets. The message says why."""


class Splicer:
    """It serves one segment of a clip, and is given its packets in order.

    `headers` are the source's parameter sets in force there, in the form that they have in a
    packet. `timecode` is that of the segment's first frame. This class changes nothing.
    """

    def __init__(self, extradata: bytes, headers: bytes, timecode: str) -> None:
        self._extradata = extradata
        self._headers = headers
        self._timecode = timecode
        self._is_first = True
        # More than its first pictures have been changed, so more must be checked.
        self.rewrites_slices = False

    def copied(self, data: bytes) -> bytes:
        """A source's packet. The first is an I-frame, whose leading pictures are left out."""
        return data

    def encoded(self, data: bytes, original: bytes) -> bytes:
        """An encoder's packet, which takes the place of the source's `original`."""
        return data

    def with_headers(self, data: bytes, headers: bytes) -> bytes:
        """A copied I-frame's packet that needs no set which an encoded segment has replaced."""
        return data

    def encoder_options(self) -> dict[str, object]:
        """What the source's headers say that the encoder must do too."""
        return {}
