"""The format and size of an image, from its header alone."""

import contextlib
import io
import struct
import warnings
from typing import NamedTuple

from PIL import Image

_DPX_BYTE_ORDERS = {b"SDPX": ">", b"XPDS": "<"}
_DPX_SIZE_OFFSET = 772  # SMPTE 268M, fields 19 and 20
_EXR_MAGIC = b"\x76\x2f\x31\x01"
_EXR_WINDOW = b"displayWindow\0box2i\0\x10\0\0\0"
_PILLOW_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "WEBP", "JPEG2000")


class ImageHeader(NamedTuple):
    format: str
    width: int
    height: int

    def __str__(self) -> str:
        return f"a {self.width}x{self.height} {self.format}"


def read_image_header(data: bytes) -> ImageHeader | None:
    """None if it cannot be read. The decoder will then say whether the image is damaged."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        if byte_order := _DPX_BYTE_ORDERS.get(data[:4]):
            width, height = struct.unpack_from(f"{byte_order}2I", data, _DPX_SIZE_OFFSET)
            return ImageHeader("DPX", width, height)
        if data.startswith(_EXR_MAGIC):
            window = data.index(_EXR_WINDOW) + len(_EXR_WINDOW)
            left, top, right, bottom = struct.unpack_from("<4i", data, window)
            return ImageHeader("EXR", right - left + 1, bottom - top + 1)
        with Image.open(io.BytesIO(data), formats=_PILLOW_FORMATS) as image:
            # Cameras add a preview to some of their JPEGs, which Pillow then calls MPO.
            return ImageHeader(str(image.format).replace("MPO", "JPEG"), *image.size)
    return None
