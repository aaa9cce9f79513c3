"""Undoes the packing of B pictures in MPEG-4 Part 2, as DivX and Xvid write it into AVI.

An anchor shares its packet with the B picture after it, each further B picture comes one packet
early, and a placeholder ends the run. Unpacked, each packet holds the picture that FFmpeg's decoder
would decode when it is given that packet.
"""

import re

_START_CODE = b"\0\0\1"
_VOP_START_CODE = b"\0\0\1\xb6"
_SEQUENCE_START_CODE = b"\0\0\1\xb0"
# The encoder says in its user data that it packs, by a "p" after its version.
_PACKING_ENCODER = re.compile(rb"\x00\x00\x01\xb2DivX\d+(?:b|Build)\d+p")
_HEADER_BYTES = 256
_MAX_PLACEHOLDER_BYTES = 7
_PREDICTED_BIT = 0x40  # This bit of vop_coding_type is set in P and S pictures.


class Unpacker:
    def __init__(self, extradata: bytes) -> None:
        self.is_packed = bool(_PACKING_ENCODER.search(extradata))
        self._waiting = b""

    def unpack(self, packet: memoryview) -> bytes | None:
        """What stands in for the next packet, or None if that is right as it is."""
        if not self.is_packed and not _PACKING_ENCODER.search(packet[:_HEADER_BYTES]):
            return None
        self.is_packed = True
        data = bytes(packet)
        picture = self._waiting
        # A picture that waits where a new sequence begins is lost.
        if not picture or data.startswith(_SEQUENCE_START_CODE, max(data.find(_START_CODE), 0)):
            second_vop = data.find(_VOP_START_CODE, data.find(_VOP_START_CODE) + 1)
            if second_vop < 0:
                self._waiting = b""
                return None
            picture, data = data[:second_vop], data[second_vop:]
        self._waiting = data if _may_wait(data) else b""
        return picture


def _may_wait(data: bytes) -> bool:
    """Whether the data holds an I or B picture. The decoder keeps no other for the next packet."""
    vop = data.find(_VOP_START_CODE, 0, len(data) - 1)
    if vop < 0 or len(data) <= _MAX_PLACEHOLDER_BYTES:
        return False
    return not data[vop + len(_VOP_START_CODE)] & _PREDICTED_BIT
