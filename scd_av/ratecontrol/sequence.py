"""Codes a video: puts frames in groups and in coded order, and joins rate control to the coder."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.errors import UnsupportedStreamError
from scd_av.ratecontrol import headers, motion
from scd_av.ratecontrol.adaptive import Adaptive
from scd_av.ratecontrol.coder import PictureCoder
from scd_av.ratecontrol.tm5 import Tm5
from scd_av.ratecontrol.vbv import Vbv

Planes = tuple[NDArray[np.uint8], ...]
_CONTROLS = {"tm5": Tm5, "adaptive": Adaptive}
_COARSEST = 1e5  # a quantiser at which nothing is coded that need not be
_OVERSHOOT = 0.01  # of all the bits, allowed by the end
_LOSSLESS_PSNR = 99.0


class Planned(NamedTuple):
    frame: int
    kind: str
    planes: Planes


class Group(NamedTuple):
    pictures: list[Planned]  # in coded order
    is_last: bool


@dataclass(frozen=True)
class PictureStats:
    frame: int
    type: str
    target_bits: int
    bits: int  # headers included, stuffing not
    stuffing_bits: int
    quantiser: float  # the mean quantiser_scale_code
    psnr: float  # of luma
    changed_macroblocks: int | None


class Coded(NamedTuple):
    data: bytes
    stats: PictureStats
    coder: PictureCoder


def groups(frames: Iterable[Planes], gop: int, b_frames: int) -> Iterator[Group]:
    """Open groups, as in TM5: the B pictures just before an I picture are coded after it."""
    group: list[Planned] = []
    waiting: list[Planned] = []
    marked = itertools.pairwise(itertools.chain(frames, [None]))
    for frame, (planes, following) in enumerate(marked):
        assert planes is not None
        if frame % gop % (b_frames + 1) and following is not None:
            waiting.append(Planned(frame, "B", planes))
            continue
        # A last frame is not worth a group of its own, whose I picture would have no budget.
        opens = frame % gop == 0 and (following is not None or not group or gop == 1)
        if opens and group:
            yield Group(group, False)
            group = []
        group += [Planned(frame, "I" if opens else "P", planes), *waiting]
        waiting = []
    if group:
        yield Group(group, True)


class SequenceCoder:
    def __init__(self, sequence: headers.Sequence, rate_control: str) -> None:
        self._sequence, rate = sequence, float(sequence.frame_rate)
        self._control = _CONTROLS[rate_control](sequence.bit_rate, rate)
        self._vbv = Vbv(sequence.buffer_bits, sequence.bit_rate, rate)
        self._bits_a_frame = sequence.bit_rate / rate
        self._anchors: list[Planes] = []
        self._quantiser = 10.0  # of the last picture; it prices the bits of vectors
        self._frames = 0

    def code(self, group: Group) -> Iterator[Coded]:
        control, pictures = self._control, group.pictures
        control.begin_group([picture.kind for picture in pictures])
        first = min(picture.frame for picture in pictures)
        self._frames += len(pictures)
        for place, picture in enumerate(pictures):
            lead = b""
            if place == 0:
                closed = first == picture.frame
                lead = self._sequence.sequence_header() + self._sequence.group_header(
                    first, closed=closed
                )
            later = len(pictures) - 1 - place
            wish = math.inf
            if group.is_last:  # no later group can pay back an excess
                spare = control.remaining + _OVERSHOOT * self._frames * self._bits_a_frame
                wish = spare - later * self._bits_a_frame / 4
            yield self._code_picture(picture, first, lead, wish, ends=group.is_last and not later)

    def _code_picture(
        self, picture: Planned, first: int, lead: bytes, wish: float, *, ends: bool
    ) -> Coded:
        kind, luma, control = picture.kind, picture.planes[0], self._control
        references = {"I": [], "P": self._anchors[-1:], "B": self._anchors}[kind]
        price = max(round(0.9 * self._quantiser), 1)
        vectors = [motion.search(luma, reference[0], price) for reference in references]
        coder = PictureCoder(picture.planes, references, vectors)
        control.begin_picture(kind, luma)
        delay = self._vbv.delay(8 * len(lead) + 32)
        lead += headers.picture_header(kind, picture.frame - first, delay, coder.f_codes)
        slices, self._quantiser = self._fit(coder, 8 * len(lead), wish)

        bits = 8 * (len(lead) + len(slices))
        stuffing = self._vbv.stuffing(bits)
        if ends:  # make up the rate that was asked for
            stuffing = max(int(min(control.remaining, self._vbv.most_bits) - bits) // 8, stuffing)
        control.end_picture(bits, self._quantiser, 8 * stuffing)
        self._vbv.remove(bits + 8 * stuffing)
        if kind != "B":
            self._anchors = [*self._anchors[-1:], coder.reconstruction]
        stats = PictureStats(
            *(picture.frame, kind, round(control.target), bits, 8 * stuffing),
            round(float(coder.quantisers.mean()), 2),
            round(self._psnr(luma, coder.reconstruction[0]), 3),
            control.changed,
        )
        return Coded(lead + slices + bytes(stuffing) + headers.SEQUENCE_END * ends, stats, coder)

    def _fit(self, coder: PictureCoder, header_bits: int, wish: float) -> tuple[bytes, float]:
        """Code the slices, ever more coarsely until they fit. Returns the mean quantiser too.

        TM5 itself knows nothing of the decoder's buffer, so this is what keeps the stream legal.
        """
        floor, most = 1.0, min(self._vbv.most_bits, wish)
        used: list[float] = []

        def quantiser(macroblock: int, bits: int) -> float:
            used.append(max(self._control.quantiser(macroblock, header_bits + bits), floor))
            return used[-1]

        while True:
            slices = coder.code(quantiser)
            bits, mean = header_bits + 8 * len(slices), sum(used) / len(used)
            if bits <= most or floor >= _COARSEST:
                break
            floor = min(max(mean * min(bits / max(most, 1), 8), 1.3 * floor), _COARSEST)
            used.clear()
        if bits > self._vbv.most_bits:
            raise UnsupportedStreamError(
                f"{self._sequence.bit_rate:,} bit/s is too little for MPEG-2 to carry this video; "
                "raise the bit rate or the GOP length"
            )
        return slices, min(mean, 62)

    def _psnr(self, source: NDArray[np.uint8], coded: NDArray[np.uint8]) -> float:
        shown: Any = np.s_[: self._sequence.height, : self._sequence.width]
        error = np.square(source[shown].astype(np.int16) - coded[shown], dtype=np.int32).mean()
        return min(10 * math.log10(255**2 / error), _LOSSLESS_PSNR) if error else _LOSSLESS_PSNR
