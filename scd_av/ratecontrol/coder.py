"""Codes the slices of one picture. It chooses modes; quantisers come from outside."""

from collections.abc import Callable, Sequence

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
from cython.cimports.scd_av.ratecontrol.coder import (
    B_REFERENCES,
    BACKWARD_REFERENCE,
    CB_OFFSET,
    CR_OFFSET,
    DC_PREDICTOR_RESET,
    DC_SIZES_PER_TABLE,
    FIRST_SLICE_START_CODE,
    FORWARD_REFERENCE,
    INCREMENT_ESCAPE,
    LUMA_SAMPLES,
    MACROBLOCK_SAMPLES,
    MAX_INCREMENT,
    MAX_QUANTISER_CODE,
    P_REFERENCES,
    RECONSTRUCTION,
    SOURCE,
    TYPES_PER_TABLE,
)
from cython.cimports.scd_av.ratecontrol.motion import NO_COST_YET, block_distance, predict

from scd_av.bitstream.mpeg2 import codes

# One bit is worth this much squared error, times the square of quantiser_scale.
BIT_PRICE = cython.declare(cython.float, 0.17)
MAX_MACROBLOCK_BYTES = 1200

INCREMENTS = cython.declare(Word[35])
TYPES = cython.declare(Word[768])  # a table by flags for each of I, P and B pictures
PATTERNS = cython.declare(Word[64])
MOTION_CODES = cython.declare(Word[17])
DC_SIZES = cython.declare(Word[24])  # a table for luma, and then one for chroma

# One way to code a macroblock.
Mode = cython.struct(
    flags=cython.int,  # INTRA, or the directions that it is predicted from
    vector=cython.int[4],  # forward x and y, then backward x and y, in half pixels
    prediction=uint8_t[384],
    distance=cython.int,  # the absolute error of the prediction's luma
    blocks=Block[6],
    pattern=cython.int,  # coded_block_pattern
    cost=cython.float,  # squared error, plus the price of all its bits
)
# All the state that the codes of a macroblock depend on.
Slice = cython.struct(
    out=Writer,
    references=cython.int,
    r_size=cython.int[4],
    quantiser=cython.int,
    increment=cython.int,  # the next macroblock_address_increment
    last_flags=cython.int,
    vector_predictor=cython.int[4],
    dc_predictor=cython.int[3],
)


@cython.cfunc
def _fill(table: cython.pointer[Word], entries: dict) -> None:
    for value, code in entries.items():
        table[cython.cast(cython.int, value)] = word_of(code)


_fill(INCREMENTS, codes.B1_ADDRESS_INCREMENT)
INCREMENTS[INCREMENT_ESCAPE] = word_of(codes.MACROBLOCK_ESCAPE)
_fill(TYPES, codes.B2_I_TYPE)
_fill(TYPES + TYPES_PER_TABLE * P_REFERENCES, codes.B3_P_TYPE)
_fill(TYPES + TYPES_PER_TABLE * B_REFERENCES, codes.B4_B_TYPE)
_fill(PATTERNS, codes.B9_BLOCK_PATTERN)
_fill(MOTION_CODES, codes.B10_MOTION_CODE)
_fill(DC_SIZES, codes.B12_LUMA_DC_SIZE)
_fill(DC_SIZES + DC_SIZES_PER_TABLE, codes.B13_CHROMA_DC_SIZE)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _block_offset(block: cython.int) -> cython.int:
    """Where one of the six blocks starts among a macroblock's packed samples."""
    if block < 4:
        return 128 * (block >> 1) + 8 * (block & 1)
    return 64 * block


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _plane_of(block: cython.int) -> cython.int:
    """Blocks 0 to 3 are of Y, which is plane 0. Block 4 is of Cb and block 5 of Cr."""
    return max(block - 3, 0)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _uses_component(flags: cython.int, component: cython.int) -> cython.bint:
    """Whether a macroblock with these flags uses one of the four components of Mode.vector."""
    return (flags & (FORWARD << (component // 2))) != 0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _reset_dc_predictors(state: cython.pointer[Slice]) -> cython.void:
    plane: cython.int
    for plane in range(3):
        state.dc_predictor[plane] = DC_PREDICTOR_RESET


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _reset_vector_predictors(state: cython.pointer[Slice]) -> cython.void:
    memset(state.vector_predictor, 0, cython.sizeof(state.vector_predictor))


@cython.cfunc
def _put_vector_component(
    state: cython.pointer[Slice], component: cython.int, value: cython.int
) -> cython.void:
    """Write motion_code and motion_residual, so that 7.6.3.1 decodes them to `value`."""
    out: cython.pointer[Writer] = cython.address(state.out)
    r_size: cython.int = state.r_size[component]
    half_range: cython.int = 16 << r_size
    delta: cython.int = value - state.vector_predictor[component]
    delta = ((delta + half_range) & (2 * half_range - 1)) - half_range  # Differences wrap around.
    state.vector_predictor[component] = value
    magnitude: cython.int = int_abs(delta) - 1
    put_word(out, MOTION_CODES[(magnitude >> r_size) + 1])
    if delta:
        sign_bit: cython.int = delta < 0
        residual: cython.int = magnitude & ((1 << r_size) - 1)
        put(out, (sign_bit << r_size) | residual, r_size + 1)


@cython.cfunc
def _put_dc(state: cython.pointer[Slice], plane: cython.int, level: cython.int) -> cython.void:
    """Write dct_dc_size and dct_dc_differential, so that 7.2.1 decodes them to `level`."""
    out: cython.pointer[Writer] = cython.address(state.out)
    delta: cython.int = level - state.dc_predictor[plane]
    state.dc_predictor[plane] = level
    size: cython.int = 0
    while int_abs(delta) >> size:
        size += 1
    table: cython.int = DC_SIZES_PER_TABLE if plane > 0 else 0
    put_word(out, DC_SIZES[table + size])
    put(out, delta if delta > 0 else delta + (1 << size) - 1, size)


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _put_address_increment(state: cython.pointer[Slice]) -> cython.void:
    out: cython.pointer[Writer] = cython.address(state.out)
    while state.increment > MAX_INCREMENT:
        put_word(out, INCREMENTS[INCREMENT_ESCAPE])
        state.increment -= MAX_INCREMENT
    put_word(out, INCREMENTS[state.increment])
    state.increment = 1


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _is_motionless_p(state: cython.pointer[Slice], mode: cython.pointer[Mode]) -> cython.bint:
    """Whether the prediction is the one that a P picture's skipped macroblock has (7.6.6)."""
    if state.references != P_REFERENCES or mode.flags == INTRA:
        return False
    return mode.vector[0] == 0 and mode.vector[1] == 0


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _repeats_last_b(state: cython.pointer[Slice], mode: cython.pointer[Mode]) -> cython.bint:
    """Whether the prediction is the one that a B picture's skipped macroblock has (7.6.6)."""
    repeats: cython.bint = state.references == B_REFERENCES and mode.flags == state.last_flags
    i: cython.int
    for i in range(4):
        if _uses_component(mode.flags, i):
            repeats &= mode.vector[i] == state.vector_predictor[i]
    return repeats


@cython.cfunc
def _put_macroblock(
    state: cython.pointer[Slice],
    mode: cython.pointer[Mode],
    quantiser: cython.int,
    may_skip: cython.bint,
) -> cython.int:
    """Write or skip a macroblock (6.2.5), and return the MacroblockType bits that a parser sees.

    A writer that only counts is not given the coefficients, as their bits are in Block.cost.
    """
    out: cython.pointer[Writer] = cython.address(state.out)
    flags: cython.int = mode.flags
    intra: cython.bint = flags == INTRA
    motionless: cython.bint = _is_motionless_p(state, mode)
    repeats: cython.bint = _repeats_last_b(state, mode)
    skipped: cython.bint = may_skip and not mode.pattern and (motionless or repeats)
    state.last_flags = flags
    if not intra:
        _reset_dc_predictors(state)
    if intra or (motionless and (skipped or mode.pattern)):
        # No vector is sent, and that resets the predictors (7.6.3.4).
        _reset_vector_predictors(state)
        flags &= INTRA
    if skipped:
        state.increment += 1
        return mode.flags | SKIPPED

    _put_address_increment(state)
    if mode.pattern:
        if not intra:
            flags |= PATTERN
        if quantiser != state.quantiser:
            flags |= QUANT
        state.quantiser = quantiser
    put_word(out, TYPES[TYPES_PER_TABLE * state.references + flags])
    if flags & QUANT:
        put(out, quantiser, 5)
    i: cython.int
    for i in range(4):
        if _uses_component(flags, i):
            _put_vector_component(state, i, mode.vector[i])
    if flags & PATTERN:
        put_word(out, PATTERNS[mode.pattern])
    for i in range(6):
        if intra:
            _put_dc(state, _plane_of(i), mode.blocks[i].levels[0])
        if mode.pattern & (32 >> i) and out.data != cython.NULL:
            put_coefficients(out, mode.blocks + i, intra)
    return mode.flags


@cython.final
@cython.cclass
class PictureCoder:
    """Codes one picture, as often as it takes to meet a size.

    A picture is three planes, Y, Cb and Cr, of whole macroblocks. After `code`, `reconstruction`
    is the picture that a decoder sees, and `types` and `quantisers` are maps of its macroblocks.
    """

    reconstruction = cython.declare(tuple, visibility="readonly")
    types = cython.declare(object, visibility="readonly")  # MacroblockType bits
    quantisers = cython.declare(object, visibility="readonly")  # quantiser_scale_code
    f_codes = cython.declare(list, visibility="readonly")

    _pictures: tuple  # This keeps alive the arrays that `_planes` points into.
    _planes: cython.p_uchar[12]  # three for each picture
    _vectors: int16_t[:, :, ::1]  # each macroblock's Mode.vector, as motion search found it
    _width: cython.Py_ssize_t
    _slice: Slice

    # These belong to the macroblock that is being coded.
    _row: cython.int
    _column: cython.int
    _source: uint8_t[384]
    _modes: Mode[6]
    _mode_count: cython.int

    def __init__(
        self,
        source: Sequence[np.ndarray],
        references: Sequence[Sequence[np.ndarray]],
        vectors: Sequence[np.ndarray],
    ) -> None:
        """I pictures have no references, P pictures one and B pictures two, each with vectors."""
        rows = source[0].shape[0] // 16
        columns = source[0].shape[1] // 16
        self._width = 16 * columns
        self.reconstruction = tuple([np.empty_like(plane) for plane in source])
        self.types = np.zeros((rows, columns), np.uint8)
        self.quantisers = np.zeros((rows, columns), np.uint8)

        self._pictures = (source, self.reconstruction, *references)
        samples: uint8_t[:, ::1]
        for index, picture in enumerate(self._pictures):
            for plane, side in enumerate((16, 8, 8)):
                samples = picture[plane]
                if samples.shape[0] != side * rows or samples.shape[1] != side * columns:
                    raise ValueError("the planes are not those of whole 4:2:0 macroblocks")
                self._planes[3 * index + plane] = cython.address(samples[0, 0])

        components = np.zeros((rows, columns, 4), np.int16)
        for direction, found in enumerate(vectors):
            components[:, :, 2 * direction : 2 * direction + 2] = found
        self._vectors = components
        # A component with a given r_size reaches up to 16 << r_size half pixels (7.6.3.1).
        longest = np.abs(components).max(axis=(0, 1))
        r_sizes = [(int(length) // 16).bit_length() for length in longest]
        self._slice.r_size = r_sizes
        self._slice.references = len(references)
        self.f_codes = [r_size + 1 for r_size in r_sizes[: 2 * len(references)]]

    def code(self, quantiser: Callable[[int, int], float]) -> bytes:
        """The picture's slices, one for each row of macroblocks.

        `quantiser` is called with each macroblock's number and the bits so far. Its answer is
        rounded into 1 to 31, but one beyond 31 still raises the price of a bit, and so saves bits.
        """
        types: uint8_t[:, ::1] = self.types
        quantisers: uint8_t[:, ::1] = self.quantisers
        buffer = bytearray(MAX_MACROBLOCK_BYTES * self.types.size)
        state: cython.pointer[Slice] = cython.address(self._slice)
        state.out = Writer(cython.cast(cython.p_uchar, buffer), 0, 0)
        columns: cython.int = types.shape[1]
        row: cython.int
        column: cython.int
        for row in range(types.shape[0]):
            for column in range(columns):
                self._row, self._column = row, column
                answer = quantiser(row * columns + column, state.out.position)
                wanted: cython.float = min(max(answer, 1), 1e5)
                code: cython.int = min(cython.cast(cython.int, wanted + 0.5), MAX_QUANTISER_CODE)
                # On the linear scale, quantiser_scale is twice its code (Table 7-6).
                bit_price: cython.float = 4 * BIT_PRICE * wanted * wanted
                if column == 0:
                    self._begin_slice(code)
                # The first and last macroblocks of a slice must be coded (6.1.2).
                may_skip: cython.bint = 0 < column < columns - 1
                best: cython.pointer[Mode] = self._choose_mode(code, bit_price, may_skip)
                types[row, column] = _put_macroblock(state, best, code, may_skip)
                quantisers[row, column] = state.quantiser
                self._reconstruct(best, code)
            bits_to_whole_byte: cython.int = -state.out.position & 7
            put(cython.address(state.out), 0, bits_to_whole_byte)
        return bytes(buffer[: state.out.position >> 3])

    @cython.cfunc
    def _begin_slice(self, quantiser: cython.int) -> cython.void:
        state: cython.pointer[Slice] = cython.address(self._slice)
        put(cython.address(state.out), FIRST_SLICE_START_CODE + self._row, 32)
        put(cython.address(state.out), quantiser << 1, 6)  # with an extra_bit_slice of 0
        state.quantiser = quantiser
        state.increment = 1
        state.last_flags = INTRA
        _reset_dc_predictors(state)
        _reset_vector_predictors(state)

    @cython.cfunc
    def _fetch(
        self, picture: cython.int, dx: cython.int, dy: cython.int, out: cython.p_uchar
    ) -> cython.void:
        """Pack the samples of a picture that lie a vector away from the current macroblock."""
        planes: cython.pp_uchar = self._planes + 3 * picture
        predict(planes[0], self._width, 32 * self._column + dx, 32 * self._row + dy, 16, out)
        # Chroma's vector is half of luma's. The division is C's, which truncates as 7.6.3.7 does.
        x: cython.int = 16 * self._column + dx // 2
        y: cython.int = 16 * self._row + dy // 2
        predict(planes[1], self._width // 2, x, y, 8, out + CB_OFFSET)
        predict(planes[2], self._width // 2, x, y, 8, out + CR_OFFSET)

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _stays_inside(self, vector: cython.p_int) -> cython.bint:
        """Whether the forward and the backward vector both point inside the picture."""
        max_x: cython.Py_ssize_t = 32 * (self._vectors.shape[1] - 1)
        max_y: cython.Py_ssize_t = 32 * (self._vectors.shape[0] - 1)
        direction: cython.int
        for direction in range(2):
            x: cython.int = 32 * self._column + vector[2 * direction]
            y: cython.int = 32 * self._row + vector[2 * direction + 1]
            if not (0 <= x <= max_x and 0 <= y <= max_y):
                return False
        return True

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _is_listed(self, mode: cython.pointer[Mode]) -> cython.bint:
        i: cython.int
        for i in range(self._mode_count):
            other: cython.pointer[Mode] = self._modes + i
            if other.flags != mode.flags:
                continue
            if memcmp(other.vector, mode.vector, cython.sizeof(mode.vector)) == 0:
                return True
        return False

    @cython.cfunc
    def _add_predicted_mode(self, flags: cython.int, vector: cython.p_int) -> cython.void:
        """Add a way to predict the macroblock, unless it is there already or leaves the picture."""
        mode: cython.pointer[Mode] = self._modes + self._mode_count
        mode.flags = flags
        i: cython.int
        for i in range(4):
            mode.vector[i] = vector[i] if _uses_component(flags, i) else 0
        if not self._stays_inside(mode.vector) or self._is_listed(mode):
            return
        backward = cython.declare(uint8_t[384])
        if flags & FORWARD:
            self._fetch(FORWARD_REFERENCE, vector[0], vector[1], mode.prediction)
        if flags == BACKWARD:
            self._fetch(BACKWARD_REFERENCE, vector[2], vector[3], mode.prediction)
        if flags == FORWARD | BACKWARD:
            self._fetch(BACKWARD_REFERENCE, vector[2], vector[3], backward)
            for i in range(MACROBLOCK_SAMPLES):
                mode.prediction[i] = (mode.prediction[i] + backward[i] + 1) >> 1
        mode.distance = block_distance(self._source, mode.prediction, 16)
        self._mode_count += 1

    @cython.cfunc
    @cython.inline
    @cython.exceptval(check=False)
    def _add_intra_mode(self) -> cython.void:
        """Intra coding predicts zeros, but its distance is that from a flat block of its mean."""
        mode: cython.pointer[Mode] = self._modes + self._mode_count
        mode.flags = INTRA
        memset(mode.prediction, 0, MACROBLOCK_SAMPLES)
        mean: cython.int = block_distance(self._source, mode.prediction, 16) // LUMA_SAMPLES
        memset(mode.prediction, mean, LUMA_SAMPLES)
        mode.distance = block_distance(self._source, mode.prediction, 16)
        memset(mode.prediction, 0, LUMA_SAMPLES)
        self._mode_count += 1

    @cython.cfunc
    def _list_modes(self) -> cython.void:
        """List the ways to code the macroblock. One that might be skipped comes first."""
        searched = cython.declare(cython.int[4])
        zero = cython.declare(cython.int[4], [0, 0, 0, 0])
        predicted: cython.p_int = self._slice.vector_predictor
        i: cython.int
        for i in range(4):
            searched[i] = self._vectors[self._row, self._column, i]
        self._mode_count = 0
        if self._slice.references == P_REFERENCES:
            self._add_predicted_mode(FORWARD, zero)
            self._add_predicted_mode(FORWARD, searched)
            self._add_predicted_mode(FORWARD, predicted)
        elif self._slice.references == B_REFERENCES:
            if self._slice.last_flags != INTRA:
                self._add_predicted_mode(self._slice.last_flags, predicted)
            self._add_predicted_mode(FORWARD | BACKWARD, searched)
            self._add_predicted_mode(FORWARD, searched)
            self._add_predicted_mode(BACKWARD, searched)
            self._add_predicted_mode(FORWARD | BACKWARD, predicted)
        self._add_intra_mode()

    @cython.cfunc
    def _choose_mode(
        self, quantiser: cython.int, bit_price: cython.float, may_skip: cython.bint
    ) -> cython.pointer[Mode]:
        """The mode that minimises squared error plus `bit_price` times bits."""
        self._fetch(SOURCE, 0, 0, self._source)
        self._list_modes()
        min_distance: cython.int = NO_COST_YET
        i: cython.int
        for i in range(self._mode_count):
            min_distance = min(min_distance, self._modes[i].distance)
        best: cython.pointer[Mode] = cython.NULL
        for i in range(self._mode_count):
            mode: cython.pointer[Mode] = self._modes + i
            # Quantising is slow, so only modes that predict nearly as well as the closest are
            # tried. The first, which might be skipped, and intra coding get more slack.
            skip_allowance: cython.float = bit_price if i == 0 else 0
            slack: cython.float = 0.2 * min_distance + skip_allowance + 24 * quantiser
            if mode.flags == INTRA:
                slack *= 2
            if mode.distance <= min_distance + slack:
                self._evaluate(mode, quantiser, bit_price, may_skip)
                if best == cython.NULL or mode.cost < best.cost:
                    best = mode
        return best

    @cython.cfunc
    def _evaluate(
        self,
        mode: cython.pointer[Mode],
        quantiser: cython.int,
        bit_price: cython.float,
        may_skip: cython.bint,
    ) -> cython.void:
        """Fill in a mode's blocks, pattern and cost."""
        intra: cython.bint = mode.flags == INTRA
        mode.pattern = 0
        mode.cost = 0
        i: cython.int
        for i in range(6):
            block: cython.pointer[Block] = mode.blocks + i
            source: cython.p_uchar = self._source + _block_offset(i)
            prediction: cython.p_uchar = mode.prediction + _block_offset(i)
            stride: cython.int = 16 if i < 4 else 8
            quantise(source, prediction, stride, intra, 2 * quantiser, bit_price, block)
            is_coded: cython.int = block.last >= 0
            mode.pattern |= is_coded << (5 - i)
            mode.cost += block.cost
        mode.cost += bit_price * self._overhead_bits(mode, quantiser, may_skip)
        if intra or not mode.pattern:
            return

        # The residual may remove less error than the bits that announce it are worth.
        pattern: cython.int = mode.pattern
        error: cython.int = 0
        for i in range(MACROBLOCK_SAMPLES):
            difference: int16_t = self._source[i] - mode.prediction[i]
            error += difference * difference
        mode.pattern = 0
        bare_cost: cython.float = error + bit_price * self._overhead_bits(mode, quantiser, may_skip)
        if bare_cost < mode.cost:
            mode.cost = bare_cost
            for i in range(6):
                mode.blocks[i].last = -1
        else:
            mode.pattern = pattern

    @cython.cfunc
    def _overhead_bits(
        self, mode: cython.pointer[Mode], quantiser: cython.int, may_skip: cython.bint
    ) -> int64_t:
        """The macroblock's bits apart from its coefficients, counted on a copy of the state."""
        trial: Slice = self._slice
        trial.out = Writer(cython.NULL, 0, 0)
        trial.increment = 1
        _put_macroblock(cython.address(trial), mode, quantiser, may_skip)
        return trial.out.position

    @cython.cfunc
    def _reconstruct(self, mode: cython.pointer[Mode], quantiser: cython.int) -> cython.void:
        """Write the macroblock into the reconstruction, as a decoder will see it."""
        intra: cython.bint = mode.flags == INTRA
        i: cython.int
        for i in range(6):
            side: cython.int = 16 if i < 4 else 8
            stride: cython.Py_ssize_t = self._width * side // 16
            out: cython.p_uchar = self._planes[3 * RECONSTRUCTION + _plane_of(i)]
            out += side * (self._row * stride + self._column)
            if i < 4:
                out += 8 * ((i >> 1) * stride + (i & 1))
            prediction: cython.p_uchar = mode.prediction + _block_offset(i)
            reconstruct(mode.blocks + i, prediction, side, intra, 2 * quantiser, out, stride)
