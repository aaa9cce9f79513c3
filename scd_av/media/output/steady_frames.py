"""What `encode` codes: the source's frames at a steady rate, in a form that MPEG-2 can hold."""

import itertools
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from av.video.frame import VideoFrame
from av.video.reformatter import VideoReformatter
from numpy.typing import NDArray

from scd_av.kernels.tone_mapping import HDR_TRANSFERS, tone_map
from scd_av.media.frames import RGB_MATRIX, convert, is_rgb, plane_array, without_alpha
from scd_av.media.input.indexed_video import IndexedVideo
from scd_av.media.stills.images import UPRIGHT, display_orientation
from scd_av.media.stills.matrices import for_the_scaler

_BT709 = 1  # as primaries, and as a transfer
_DISPLAY_ASPECTS = (4 / 3, 16 / 9, 2.21)  # MPEG-2 can state these, or else square pixels.
_ASPECT_TOLERANCE = 0.03  # Video of 720 pixels is this much wider than its nominal shape.
_MAX_WIDTH = 1920


class SteadyFrames:
    """The video as 4:2:0 planes of whole macroblocks, at the first frame's size."""

    def __init__(self, video: IndexedVideo, threads: int) -> None:
        self._table = video.table
        frames = video.every_frame([range(len(video.table))], threads)
        self.close = frames.close
        first = next(frames)
        self._frames = itertools.chain([first], frames)
        self.share_read = 0.0
        _, (_, frame, self.aspect) = first
        self.width = frame.width
        self.height = frame.height
        self.start = video.table.time(0)
        matrix = RGB_MATRIX if is_rgb(frame) else int(frame.colorspace)
        self.colour = (int(frame.color_primaries), int(frame.color_trc), matrix)
        self.warnings: list[str] = []
        self._fit_aspect()
        if frame.color_trc in HDR_TRANSFERS:
            self.colour = (_BT709, _BT709, RGB_MATRIX)
            self.warnings.append("MPEG-2 has no high dynamic range, so the source is tone-mapped")
        if display_orientation(frame) != UPRIGHT:
            self.warnings.append("MPEG-2 cannot state the source's rotation")
        if frame.interlaced_frame:
            self.warnings.append(
                "the source is interlaced and is coded as progressive; deinterlace it first"
            )

    def at_rate(self, rate: Fraction) -> Iterator[tuple[NDArray[np.uint8], ...]]:
        """The Y, Cb and Cr planes of `rate` frames a second.

        Frames are repeated or left out only where the source's own rate is not steady.
        """
        reformatter = VideoReformatter()
        frames_given = 0
        for number, source in self._frames:
            self.share_read = (number + 1) / len(self._table)
            frames_due = max(round((self._table.time(number + 1) - self.start) * rate), 1)
            if frames_due > frames_given:
                shown = _standard_range(without_alpha(source.frame))
                frame = convert(reformatter, shown, self.width, self.height, "yuv420p")
                planes = tuple(_padded_plane(frame, index) for index in range(3))
                yield from itertools.repeat(planes, frames_due - frames_given)
                frames_given = frames_due

    def _fit_aspect(self) -> None:
        """Make the pixels square, if MPEG-2 cannot state the shape that they give the picture."""
        shape = float(self.aspect * self.width / self.height)
        stated_shapes = (self.width / self.height, *_DISPLAY_ASPECTS)
        if min(abs(stated / shape - 1) for stated in stated_shapes) <= _ASPECT_TOLERANCE:
            return
        if self.height * shape <= _MAX_WIDTH:
            self.width = max(round(self.height * shape / 2) * 2, 2)
        else:
            self.height = max(round(self.width / shape / 2) * 2, 2)
        self.aspect = Fraction(1)
        self.warnings.append(
            f"MPEG-2 cannot state a shape of {shape:.2f}:1, so the pictures are scaled to "
            f"{self.width}x{self.height}"
        )


def _standard_range(frame: VideoFrame) -> VideoFrame:
    transfer = int(frame.color_trc)
    if transfer not in HDR_TRANSFERS:
        return frame
    image = for_the_scaler(frame).reformat(format="rgb48le", threads=1).to_ndarray()
    return VideoFrame.from_ndarray(tone_map(image.astype(np.uint16), transfer), "rgb24")


def _padded_plane(frame: VideoFrame, index: int) -> NDArray[np.uint8]:
    """A plane whose last row and column are repeated up to whole macroblocks."""
    plane = plane_array(frame, index)[:, : frame.planes[index].width]
    macroblock_side = 16 if index == 0 else 8
    padding = [(0, -side % macroblock_side) for side in plane.shape]
    return np.pad(plane, padding, "edge")
