"""The largest picture that is read.

Memory grows with the size of the picture, so without a limit a forged header could exhaust it.
"""

from scd_av.errors import UnsupportedStreamError

MAX_SIDE = 8192
MAX_PIXELS = 8192 * 4352


def picture_size_allowed(width: int, height: int) -> bool:
    return max(width, height) <= MAX_SIDE and width * height <= MAX_PIXELS


def check_picture_size(width: int, height: int) -> None:
    if not picture_size_allowed(width, height):
        raise UnsupportedStreamError(
            f"pictures of {width}x{height} are too large; the limit is 8192x4352 (8K)"
        )
