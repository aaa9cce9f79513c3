"""Codes a video: puts frames in groups and in coded order, and joins rate control to the coder."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.errors import UnsupportedStreamError
from scd_av.ratecontrol import headers, motion
from scd_av.ratecontrol.adaptive import Adaptive
from scd_av.ratecontrol.coder import PictureCoder
from scd_av.ratecontrol.tm5 import FIRST_QUANTISER, MAX_QUANTISER, Tm5
from scd_av.ratecontrol.vbv import Vbv

Planes = tuple[NDArray[np.uint8], ...]  # Y, Cb and Cr

_CONTROLS = {"tm5": Tm5, "adaptive": Adaptive}
_LOSSLESS_PSNR_DB = 99.0
# In motion search, one bit of a vector is worth this much absolute error per unit of quantiser.
_VECTOR_BIT_PRICE = 0.9

# The stream may end over its budget by this share of all its bits.
_MAX_OVERSHOOT = 0.01
# In the last group, this share of a frame's bits is held back for each picture still to come.
_RESERVE_PER_PICTURE = 0.25

# A picture that is too large is coded again, with a higher floor under its quantisers. The floor
# grows in proportion to the excess, within these bounds.
_MIN_FLOOR_GROWTH = 1.3
_MAX_FLOOR_GROWTH = 8
_COARSEST_QUANTISER = 1e5  # At this value, nothing is coded that the syntax does not require.
_MAX_MEAN_QUANTISER = 2 * MAX_QUANTISER  # Rate control is told of no higher mean than this.


class PlannedPicture(NamedTuple):
    frame: int
    kind: str
    planes: Planes


class Group(NamedTuple):
    pictures: list[PlannedPicture]  # in coded order
    is_last: bool


@dataclass(frozen=True)
class PictureStats:
    """How one picture was coded. The fields are columns of the `stats` file."""

    frame: int
    type: str
    target_bits: int
    bits: int  # with headers, without stuffing
    stuffing_bits: int
    quantiser: float  # the mean quantiser_scale_code
    psnr: float  # of luma, in dB
    changed_macroblocks: int | None  # Only the adaptive method counts them, in I and P pictures.


class CodedPicture(NamedTuple):
    data: bytes
    stats: PictureStats
    coder: PictureCoder


def groups(frames: Iterable[Planes], gop: int, b_frames: int) -> Iterator[Group]:
    """Open groups, as in TM5: the B pictures just before an I picture are coded after it."""
    group: list[PlannedPicture] = []
    waiting_for_anchor: list[PlannedPicture] = []
    with_following = itertools.pairwise(itertools.chain(frames, [None]))
    for frame, (planes, following) in enumerate(with_following):
        assert planes is not None
        kind = _picture_type(frame, gop, b_frames, is_last=following is None)
        picture = PlannedPicture(frame, kind, planes)
        if kind == "B":
            waiting_for_anchor.append(picture)
            continue
        if kind == "I" and group:
            yield Group(group, is_last=False)
            group = []
        group.append(picture)
        group.extend(waiting_for_anchor)
        waiting_for_anchor = []
    if group:
        yield Group(group, is_last=True)


def _picture_type(frame: int, gop: int, b_frames: int, *, is_last: bool) -> str:
    if frame == 0 or gop == 1:
        return "I"
    if is_last:
        # A B picture would have no anchor after it. An I picture would open a group of its own,
        # with too small a budget.
        return "P"
    place_in_group = frame % gop
    if place_in_group == 0:
        return "I"
    return "P" if place_in_group % (b_frames + 1) == 0 else "B"


class SequenceCoder:
    """Codes the groups of one stream, in order, under one rate control."""

    def __init__(self, sequence: headers.Sequence, rate_control: str) -> None:
        frame_rate = float(sequence.frame_rate)
        self._sequence = sequence
        self._control = _CONTROLS[rate_control](sequence.bit_rate, frame_rate)
        self._vbv = Vbv(sequence.buffer_bits, sequence.bit_rate, frame_rate)
        self._bits_per_frame = sequence.bit_rate / frame_rate
        self._anchors: list[Planes] = []  # the last two I or P pictures, as a decoder has them
        self._last_quantiser = float(FIRST_QUANTISER)
        self._frames = 0

    def code(self, group: Group) -> Iterator[CodedPicture]:
        pictures = group.pictures
        self._control.begin_group([picture.kind for picture in pictures])
        self._frames += len(pictures)
        first_frame = min(picture.frame for picture in pictures)
        is_closed = pictures[0].frame == first_frame
        group_headers = self._sequence.sequence_header()
        group_headers += self._sequence.group_header(first_frame, closed=is_closed)
        for index, picture in enumerate(pictures):
            pictures_after = len(pictures) - 1 - index
            yield self._code_picture(
                picture,
                temporal_reference=picture.frame - first_frame,
                header=group_headers if index == 0 else b"",
                budget_bits=self._final_budget(pictures_after) if group.is_last else math.inf,
                ends_stream=group.is_last and pictures_after == 0,
            )

    def _final_budget(self, pictures_after: int) -> float:
        """The bits that a picture of the last group may take. No later group can repay more."""
        overshoot = _MAX_OVERSHOOT * self._frames * self._bits_per_frame
        reserve = pictures_after * self._bits_per_frame * _RESERVE_PER_PICTURE
        return self._control.remaining_bits + overshoot - reserve

    def _code_picture(
        self,
        picture: PlannedPicture,
        *,
        temporal_reference: int,
        header: bytes,
        budget_bits: float,
        ends_stream: bool,
    ) -> CodedPicture:
        """`header` is whatever must come before the picture's own header."""
        luma = picture.planes[0]
        coder = self._picture_coder(picture)
        self._control.begin_picture(picture.kind, luma)
        delay = self._vbv.delay(8 * len(header) + headers.START_CODE_BITS)
        header += headers.picture_header(picture.kind, temporal_reference, delay, coder.f_codes)
        slices, self._last_quantiser = self._code_to_fit(coder, 8 * len(header), budget_bits)

        bits = 8 * (len(header) + len(slices))
        stuffing_bytes = self._stuffing_bytes(bits, ends_stream)
        stuffing_bits = 8 * stuffing_bytes
        self._control.end_picture(bits, self._last_quantiser, stuffing_bits)
        self._vbv.remove(bits + stuffing_bits)
        if picture.kind != "B":
            self._anchors = [*self._anchors[-1:], coder.reconstruction]

        data = header + slices + bytes(stuffing_bytes)
        if ends_stream:
            data += headers.SEQUENCE_END
        stats = PictureStats(
            frame=picture.frame,
            type=picture.kind,
            target_bits=round(self._control.target),
            bits=bits,
            stuffing_bits=stuffing_bits,
            quantiser=round(float(coder.quantisers.mean()), 2),
            psnr=round(self._psnr(luma, coder.reconstruction[0]), 3),
            changed_macroblocks=self._control.changed_macroblocks,
        )
        return CodedPicture(data, stats, coder)

    def _picture_coder(self, picture: PlannedPicture) -> PictureCoder:
        """Search the picture's references for motion, and set up a coder with what was found."""
        if picture.kind == "I":
            references = []
        elif picture.kind == "P":
            references = self._anchors[-1:]
        else:
            references = self._anchors
        bit_price = max(round(_VECTOR_BIT_PRICE * self._last_quantiser), 1)
        luma = picture.planes[0]
        vectors = [motion.search(luma, reference[0], bit_price) for reference in references]
        return PictureCoder(picture.planes, references, vectors)

    def _code_to_fit(
        self, coder: PictureCoder, header_bits: int, budget_bits: float
    ) -> tuple[bytes, float]:
        """Code the slices ever more coarsely until they fit. Return them and the mean quantiser.

        TM5 itself knows nothing of the decoder's buffer, so this is what keeps the stream legal.
        """
        max_bits = min(self._vbv.max_picture_bits, budget_bits)
        floor = 1.0
        while True:
            slices, mean_quantiser = self._code_slices(coder, header_bits, floor)
            bits = header_bits + 8 * len(slices)
            if bits <= max_bits or floor >= _COARSEST_QUANTISER:
                break
            growth = min(bits / max(max_bits, 1), _MAX_FLOOR_GROWTH)
            floor = max(mean_quantiser * growth, _MIN_FLOOR_GROWTH * floor)
            floor = min(floor, _COARSEST_QUANTISER)
        if bits > self._vbv.max_picture_bits:
            raise UnsupportedStreamError(
                f"{self._sequence.bit_rate:,} bit/s is too little for MPEG-2 to carry this video; "
                "raise the bit rate or the GOP length"
            )
        return slices, min(mean_quantiser, _MAX_MEAN_QUANTISER)

    def _code_slices(
        self, coder: PictureCoder, header_bits: int, floor: float
    ) -> tuple[bytes, float]:
        """Code the slices once, with no quantiser below `floor`. Return the mean quantiser too."""
        used: list[float] = []

        def quantiser(macroblock: int, slice_bits: int) -> float:
            value = max(self._control.quantiser(macroblock, header_bits + slice_bits), floor)
            used.append(value)
            return value

        slices = coder.code(quantiser)
        return slices, sum(used) / len(used)

    def _stuffing_bytes(self, picture_bits: int, ends_stream: bool) -> int:
        needed = self._vbv.stuffing_bytes(picture_bits)
        if not ends_stream:
            return needed
        # The last picture is padded further, to make up the rate that was asked for.
        available_bits = min(self._control.remaining_bits, self._vbv.max_picture_bits)
        return max(int(available_bits - picture_bits) // 8, needed)

    def _psnr(self, source: NDArray[np.uint8], coded: NDArray[np.uint8]) -> float:
        """The PSNR in dB, without the padding that fills the planes to whole macroblocks."""
        height, width = self._sequence.height, self._sequence.width
        difference = source[:height, :width].astype(np.int16) - coded[:height, :width]
        mean_squared_error = np.square(difference, dtype=np.int32).mean()
        if mean_squared_error == 0:
            return _LOSSLESS_PSNR_DB
        return min(10 * math.log10(255**2 / mean_squared_error), _LOSSLESS_PSNR_DB)
