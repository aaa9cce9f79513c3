"""Frames that the caller has as arrays, given to FFmpeg as a stream of raw video."""

import io
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from scd_av.limits import picture_size_allowed
from scd_av.sources.streams import Stream

_END = object()


class Arrays(Stream):
    kind = "memory"
    demuxer = "rawvideo"

    def __init__(self, frames: Iterable[object], rate: Fraction) -> None:
        super().__init__("frames")
        try:
            self._frames = iter(frames)
        except TypeError:
            raise self.error(f"expected arrays, one by one, not {type(frames).__name__}") from None
        self.rate = rate
        self._count = 0
        self._shape: tuple[int, ...] = ()
        self._frame = io.BytesIO()

    def open(self) -> io.RawIOBase:
        if not self._count:
            if not self._take_frame():
                raise self.error("there are none")
            height, width, *channels = self._shape
            self.demuxer_options = {
                "video_size": f"{width}x{height}",
                "pixel_format": "rgb24" if channels == [3] else "gray",
                "framerate": str(self.rate),
            }
        return super().open()

    def _receive(self, size: int) -> bytes:
        data = self._frame.read(size)
        if not data and self._take_frame():
            data = self._frame.read(size)
        return data

    def _take_frame(self) -> bool:
        """The frame is copied at once, as the caller may use its array again for the next."""
        frame = next(self._frames, _END)
        if frame is _END:
            return False
        array = self._checked(frame)
        self._shape = array.shape
        self._frame = io.BytesIO(array.tobytes())
        self._count += 1
        return True

    def _checked(self, frame: object) -> np.ndarray:
        which = f"frame {self._count}"
        if not hasattr(frame, "__array__") and not hasattr(frame, "__array_interface__"):
            raise self.error(f"{which} is of type {type(frame).__name__}, not an array")
        array = np.asarray(frame)
        if array.dtype != np.uint8:
            raise self.error(f"{which} holds {array.dtype}, not uint8")
        if array.ndim < 2 or array.shape[2:] not in ((), (1,), (3,)) or not array.size:
            raise self.error(
                f"{which} has the shape {array.shape}, not (height, width) or (height, width, 3)"
            )
        if self._shape and array.shape != self._shape:
            raise self.error(f"{which} has the shape {array.shape}, but the first {self._shape}")
        if not picture_size_allowed(array.shape[1], array.shape[0]):
            raise self.error(f"{which} has the shape {array.shape}, which is above 8K")
        return array
