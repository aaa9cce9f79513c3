"""Finds the packets that only repeat a picture, as most of a screen recording's do."""

import numpy as np

from scd_av.routes.decoded.chunks import Chunk
from scd_av.routes.planning.segment import Mask

# A picture whose macroblocks are all skipped takes its headers, and a byte for this many of them.
_HEADER_BYTES = 24
_MACROBLOCKS_TO_A_BYTE = 64
# One in so many is read all the same. That shows a slow change, and H.264's counts of pictures,
# which may have only four bits, do not wrap unseen.
_READ_EVERY = 4


def repeats_in(chunk: Chunk, macroblocks: int) -> Mask:
    """A mask of the chunk's packets, up to the last of its own, that need not be looked at.

    Each lies between two others that change next to nothing, with no B picture among them.
    """
    headers = chunk.headers[: chunk.own.stop]
    max_bytes = _HEADER_BYTES + macroblocks // _MACROBLOCKS_TO_A_BYTE
    is_empty = chunk.stated["size"][: chunk.own.stop] <= max_bytes
    is_empty &= (headers["is_anchor"] > 0) & (headers["frames_shown"] == 1)
    is_empty &= (headers["is_key"] | headers["is_weighted"]) == 0
    is_empty[: chunk.own.start] = False
    # FFmpeg sees frame_num wrap only at a picture that it is given, so the order count leads.
    numbers = chunk.first_number + np.arange(len(headers))
    is_repeat = np.where(headers["order"], headers["order"] // 2, numbers) % _READ_EVERY > 0
    return is_repeat & is_empty & np.append(False, is_empty[:-1]) & np.append(is_empty[1:], False)
