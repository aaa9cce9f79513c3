"""Codes the slices of one picture. It chooses modes; quantisers come from outside."""

from collections.abc import Callable, Sequence
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, int64_t, uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcmp, memset
from cython.cimports.scd_av.bitstream.mpeg2.syntax import (
    BACKWARD,
    FORWARD,
    INTRA,
    PATTERN,
    QUANT,
    SKIPPED,
)
from cython.cimports.scd_av.ratecontrol.blocks import (
    Block,
    Word,
    Writer,
    put,
    put_coefficients,
    put_word,
    quantise,
    reconstruct,
    word_of,
)
from cython.cimports.scd_av.ratecontrol.motion import block_distance, predict

from scd_av.bitstream.mpeg2 import codes

# The squared error that one bit is worth, per square of quantiser_scale.
BIT_PRICE = cython.declare(cython.float, 0.17)
MOST_MACROBLOCK_BYTES = 1200

INCREMENTS = cython.declare(Word[35])  # 34 is the escape
TYPES = cython.declare(Word[768])  # by references used, then flags
PATTERNS = cython.declare(Word[64])
MOTION_CODES = cython.declare(Word[17])
DC_SIZES = cython.declare(Word[24])

# A macroblock's samples are packed as 16x16 luma, then 8x8 Cb and Cr.
Choice = cython.struct(
    flags=cython.int,
    vector=cython.int[4],  # forward x and y, backward x and y
    prediction=uint8_t[384],
    distance=cython.int,
    blocks=Block[6],
    pattern=cython.int,
    cost=cython.float,
)
# All that one macroblock's codes depend on in those before it.
Slice = cython.struct(
    out=Writer,
    references=cython.int,
    r_size=cython.int[4],
    quantiser=cython.int,
    increment=cython.int,
    last_flags=cython.int,
    vector=cython.int[4],
    dc=cython.int[3],
)


@cython.cfunc
def _fill(table: cython.pointer[Word], entries: dict) -> None:
    for value, code in entries.items():
        table[cython.cast(cython.int, value)] = word_of(code)


_fill(INCREMENTS, codes.B1_ADDRESS_INCREMENT | {34: codes.MACROBLOCK_ESCAPE})
_fill(TYPES, codes.B2_I_TYPE)
_fill(TYPES + 256, codes.B3_P_TYPE)
_fill(TYPES + 512, codes.B4_B_TYPE)
_fill(PATTERNS, codes.B9_BLOCK_PATTERN)
_fill(MOTION_CODES, codes.B10_MOTION_CODE)
_fill(DC_SIZES, codes.B12_LUMA_DC_SIZE)
_fill(DC_SIZES + 12, codes.B13_CHROMA_DC_SIZE)


@cython.cfunc
@cython.inline
def _offset(block: cython.int) -> cython.int:
    return 128 * (block >> 1) + 8 * (block & 1) if block < 4 else 64 * block


@cython.cfunc
def _put_component(s: cython.pointer[Slice], which: cython.int, value: cython.int) -> cython.void:
    """7.6.3.1, in reverse."""
    r_size: cython.int = s.r_size[which]
    half_range: cython.int = 16 << r_size
    delta: cython.int = ((value - s.vector[which] + half_range) & (2 * half_range - 1)) - half_range
    s.vector[which] = value
    size: cython.int = int_abs(delta) - 1
    put_word(cython.address(s.out), MOTION_CODES[(size >> r_size) + 1])
    if delta:
        put(cython.address(s.out), (delta < 0) << r_size | size & (1 << r_size) - 1, r_size + 1)


@cython.cfunc
def _put_dc(s: cython.pointer[Slice], component: cython.int, level: cython.int) -> cython.void:
    """7.2.1, in reverse."""
    delta: cython.int = level - s.dc[component]
    s.dc[component] = level
    size: cython.int = 0
    while int_abs(delta) >> size:
        size += 1
    put_word(cython.address(s.out), DC_SIZES[12 * (component > 0) + size])
    put(cython.address(s.out), delta if delta > 0 else delta + (1 << size) - 1, size)


@cython.cfunc
def _put_macroblock(
    s: cython.pointer[Slice],
    choice: cython.pointer[Choice],
    quantiser: cython.int,
    may_skip: cython.bint,
) -> cython.int:
    """6.2.5, less the coefficients if only counting. Returns the flags that a parser sees."""
    out: cython.pointer[Writer] = cython.address(s.out)
    flags: cython.int = choice.flags
    intra: cython.bint = flags == INTRA
    i: cython.int
    still: cython.bint = s.references == 1 and not (intra or choice.vector[0] or choice.vector[1])
    same: cython.bint = s.references == 2 and flags == s.last_flags
    for i in range(4):
        same &= not flags & (FORWARD << i // 2) or choice.vector[i] == s.vector[i]
    skipped: cython.bint = may_skip and not choice.pattern and (still or same)  # 7.6.6
    s.last_flags = flags
    if not intra:
        s.dc[0] = s.dc[1] = s.dc[2] = 128
    if intra or (still and (skipped or choice.pattern)):  # 7.6.3.4
        memset(s.vector, 0, cython.sizeof(s.vector))
        flags &= INTRA
    if skipped:
        s.increment += 1
        return choice.flags | SKIPPED

    while s.increment > 33:
        put_word(out, INCREMENTS[34])
        s.increment -= 33
    put_word(out, INCREMENTS[s.increment])
    s.increment = 1
    if choice.pattern:
        flags |= (0 if intra else PATTERN) | (QUANT if quantiser != s.quantiser else 0)
        s.quantiser = quantiser
    put_word(out, TYPES[256 * s.references + flags])
    if flags & QUANT:
        put(out, quantiser, 5)
    for i in range(4):
        if flags & (FORWARD << i // 2):
            _put_component(s, i, choice.vector[i])
    if flags & PATTERN:
        put_word(out, PATTERNS[choice.pattern])
    for i in range(6):
        if intra:
            _put_dc(s, max(i - 3, 0), choice.blocks[i].levels[0])
        if choice.pattern & 32 >> i and out.data != cython.NULL:
            put_coefficients(out, choice.blocks + i, intra)
    return choice.flags


@cython.final
@cython.cclass
class PictureCoder:
    """Pictures are three planes, Y, Cb and Cr, of whole macroblocks."""

    reconstruction = cython.declare(tuple, visibility="readonly")
    types = cython.declare(object, visibility="readonly")  # MacroblockType bits
    quantisers = cython.declare(object, visibility="readonly")  # quantiser_scale_code
    f_codes = cython.declare(list, visibility="readonly")

    _kept: tuple
    _planes: cython.p_uchar[12]  # the source's, the reconstruction's, then each reference's
    _vectors: int16_t[:, :, ::1]
    _width: cython.Py_ssize_t
    _slice: Slice
    _row: cython.int
    _column: cython.int
    _source: uint8_t[384]
    _choices: Choice[6]
    _count: cython.int

    def __init__(
        self, source: Sequence[Any], references: Sequence[Any], vectors: Sequence[Any]
    ) -> None:
        """I pictures have no references, P pictures one, B two; each comes with vectors."""
        shape = (source[0].shape[0] // 16, source[0].shape[1] // 16)
        self._width = 16 * shape[1]
        self.reconstruction = tuple([np.empty_like(plane) for plane in source])
        self._kept = (source, self.reconstruction, *references)
        plane: uint8_t[:, ::1]
        for i in range(3 * len(self._kept)):
            plane, size = self._kept[i // 3][i % 3], 8 if i % 3 else 16
            if (plane.shape[0], plane.shape[1]) != (size * shape[0], size * shape[1]):
                raise ValueError("the planes are not those of whole 4:2:0 macroblocks")
            self._planes[i] = cython.address(plane[0, 0])
        self.types, self.quantisers = np.zeros(shape, np.uint8), np.zeros(shape, np.uint8)
        every = np.concatenate([*vectors, np.zeros((*shape, 4), np.int16)], axis=2)[:, :, :4].copy()
        self._vectors = every
        r_sizes = [(int(most) // 16).bit_length() for most in np.abs(every).max(axis=(0, 1))]
        self._slice.r_size, self._slice.references = r_sizes, len(references)
        self.f_codes = [r_size + 1 for r_size in r_sizes[: 2 * len(references)]]

    def code(self, quantiser: Callable[[int, int], float]) -> bytes:
        """`quantiser` is given each macroblock's number and the bits so far.

        Its answer is rounded into 1 to 31. Beyond 31, it still makes bits dearer.
        """
        types: uint8_t[:, ::1] = self.types
        quantisers: uint8_t[:, ::1] = self.quantisers
        buffer = bytearray(MOST_MACROBLOCK_BYTES * self.types.size)
        s: cython.pointer[Slice] = cython.address(self._slice)
        s.out = Writer(cython.cast(cython.p_uchar, buffer), 0, 0)
        columns: cython.int = types.shape[1]
        row: cython.int
        column: cython.int
        for row in range(types.shape[0]):
            for column in range(columns):
                self._row, self._column = row, column
                wanted: cython.float = min(
                    max(quantiser(row * columns + column, s.out.position), 1), 1e5
                )
                code: cython.int = min(cython.cast(cython.int, wanted + 0.5), 31)
                if column == 0:
                    self._begin_slice(code)
                may_skip: cython.bint = 0 < column < columns - 1
                best: cython.pointer[Choice] = self._choose(
                    code, 4 * BIT_PRICE * wanted * wanted, may_skip
                )
                types[row, column] = _put_macroblock(s, best, code, may_skip)
                quantisers[row, column] = s.quantiser
                self._reconstruct(best, code)
            put(cython.address(s.out), 0, -s.out.position & 7)
        return bytes(buffer[: s.out.position >> 3])

    @cython.cfunc
    def _begin_slice(self, quantiser: cython.int) -> cython.void:
        s: cython.pointer[Slice] = cython.address(self._slice)
        put(cython.address(s.out), 0x101 + self._row, 32)
        put(cython.address(s.out), quantiser << 1, 6)
        s.quantiser, s.increment, s.last_flags = quantiser, 1, INTRA
        s.dc[0] = s.dc[1] = s.dc[2] = 128
        memset(s.vector, 0, cython.sizeof(s.vector))

    @cython.cfunc
    def _fetch(
        self, picture: cython.int, dx: cython.int, dy: cython.int, out: cython.p_uchar
    ) -> cython.void:
        planes: cython.pp_uchar = self._planes + 3 * picture
        predict(planes[0], self._width, 32 * self._column + dx, 32 * self._row + dy, 16, out)
        x: cython.int = 16 * self._column + dx // 2  # 7.6.3.7; the division truncates
        y: cython.int = 16 * self._row + dy // 2
        predict(planes[1], self._width // 2, x, y, 8, out + 256)
        predict(planes[2], self._width // 2, x, y, 8, out + 320)

    @cython.cfunc
    def _offer(self, flags: cython.int, vector: cython.p_int) -> cython.void:
        """Add a way to predict the macroblock, unless it is there already or leaves the picture."""
        choice: cython.pointer[Choice] = self._choices + self._count
        choice.flags = flags
        i: cython.int
        for i in range(4):
            choice.vector[i] = vector[i] if flags & (FORWARD << i // 2) else 0
            place: cython.int = 32 * (self._row if i & 1 else self._column) + choice.vector[i]
            if not 0 <= place <= 32 * (self._vectors.shape[1 - (i & 1)] - 1):
                return
        for i in range(self._count):
            if self._choices[i].flags == flags and not memcmp(
                self._choices[i].vector, choice.vector, 16
            ):
                return
        other = cython.declare(uint8_t[384])
        if flags & FORWARD:
            self._fetch(2, vector[0], vector[1], choice.prediction)
        if flags == BACKWARD:
            self._fetch(3, vector[2], vector[3], choice.prediction)
        if flags == FORWARD | BACKWARD:
            self._fetch(3, vector[2], vector[3], other)
            for i in range(384):
                choice.prediction[i] = (choice.prediction[i] + other[i] + 1) >> 1
        choice.distance = block_distance(self._source, choice.prediction, 16)
        self._count += 1

    @cython.cfunc
    def _offer_all(self) -> cython.void:
        found = cython.declare(cython.int[4])
        none = cython.declare(cython.int[4], [0, 0, 0, 0])
        i: cython.int
        for i in range(4):
            found[i] = self._vectors[self._row, self._column, i]
        self._count = 0
        if self._slice.references == 1:  # the first offer is the one that might be skipped
            self._offer(FORWARD, none)
            self._offer(FORWARD, found)
            self._offer(FORWARD, self._slice.vector)
        elif self._slice.references == 2:
            if self._slice.last_flags != INTRA:
                self._offer(self._slice.last_flags, self._slice.vector)
            self._offer(FORWARD | BACKWARD, found)
            self._offer(FORWARD, found)
            self._offer(BACKWARD, found)
            self._offer(FORWARD | BACKWARD, self._slice.vector)
        # Intra coding is judged by the distance from a flat block.
        choice: cython.pointer[Choice] = self._choices + self._count
        memset(choice.prediction, 0, 384)
        memset(choice.prediction, block_distance(self._source, choice.prediction, 16) // 256, 256)
        choice.flags, choice.distance = INTRA, block_distance(self._source, choice.prediction, 16)
        memset(choice.prediction, 0, 256)
        self._count += 1

    @cython.cfunc
    def _choose(
        self, quantiser: cython.int, price: cython.float, may_skip: cython.bint
    ) -> cython.pointer[Choice]:
        """The choice for which squared error plus `price` times bits is least."""
        self._fetch(0, 0, 0, self._source)
        self._offer_all()
        nearest: cython.int = 1 << 30
        i: cython.int
        for i in range(self._count):
            nearest = min(nearest, self._choices[i].distance)
        best: cython.pointer[Choice] = cython.NULL
        for i in range(self._count):
            choice: cython.pointer[Choice] = self._choices + i
            slack: cython.float = 0.2 * nearest + (price if i == 0 else 0) + 24 * quantiser
            if choice.distance <= nearest + slack * (2 if choice.flags == INTRA else 1):
                self._weigh(choice, quantiser, price, may_skip)
                if best == cython.NULL or choice.cost < best.cost:
                    best = choice
        return best

    @cython.cfunc
    def _weigh(
        self,
        choice: cython.pointer[Choice],
        quantiser: cython.int,
        price: cython.float,
        may_skip: cython.bint,
    ) -> cython.void:
        intra: cython.bint = choice.flags == INTRA
        choice.pattern, choice.cost = 0, 0
        i: cython.int
        for i in range(6):
            block: cython.pointer[Block] = choice.blocks + i
            at: cython.int = _offset(i)
            quantise(
                self._source + at,
                choice.prediction + at,
                16 if i < 4 else 8,
                intra,
                2 * quantiser,
                price,
                block,
            )
            choice.pattern |= (block.last >= 0) << 5 - i
            choice.cost += block.cost
        choice.cost += price * self._side_bits(choice, quantiser, may_skip)
        if choice.pattern and not intra:  # the residual may not be worth announcing
            pattern: cython.int = choice.pattern
            error: cython.int = 0
            for i in range(384):
                difference: int16_t = self._source[i] - choice.prediction[i]
                error += difference * difference
            choice.pattern = 0
            bare: cython.float = error + price * self._side_bits(choice, quantiser, may_skip)
            if bare < choice.cost:
                choice.cost = bare
                for i in range(6):
                    choice.blocks[i].last = -1
            else:
                choice.pattern = pattern

    @cython.cfunc
    def _side_bits(
        self, choice: cython.pointer[Choice], quantiser: cython.int, may_skip: cython.bint
    ) -> int64_t:
        trial: Slice = self._slice
        trial.out, trial.increment = Writer(cython.NULL, 0, 0), 1
        _put_macroblock(cython.address(trial), choice, quantiser, may_skip)
        return trial.out.position

    @cython.cfunc
    def _reconstruct(self, choice: cython.pointer[Choice], quantiser: cython.int) -> cython.void:
        i: cython.int
        for i in range(6):
            size: cython.int = 16 if i < 4 else 8
            stride: cython.Py_ssize_t = self._width * size // 16
            out: cython.p_uchar = self._planes[3 + max(i - 3, 0)] + size * (
                self._row * stride + self._column
            )
            if i < 4:
                out += 8 * ((i >> 1) * stride + (i & 1))
            reconstruct(
                choice.blocks + i,
                choice.prediction + _offset(i),
                size,
                choice.flags == INTRA,
                2 * quantiser,
                out,
                stride,
            )
