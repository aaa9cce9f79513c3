"""Slices, macroblocks and blocks (H.262 6.2.4 to 6.2.6), down to each block's DC term.

AC coefficients are stepped over. Nothing here depends on another picture, so pictures can be
parsed in any order, on any thread.

A `window` is a 64-bit word whose top bit is the next bit of the stream. Where a flag is added,
multiplied or made into a mask, that stands in for a branch which would often be mispredicted.
"""

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, int64_t, uint8_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.bitstream.bits import find_zero_pair, peek, prefetch, top, unlikely
from cython.cimports.scd_av.bitstream.mpeg2.lookup import (
    ADDRESS_BITS,
    ADDRESS_ESCAPE,
    ADDRESS_STUFFING,
    CODED_COUNT,
    DC_SIZE_BITS,
    DUAL_PRIME_BITS,
    END_OF_BLOCK,
    ESCAPE_INCREMENT,
    ESCAPED_TERM,
    MOTION_BITS,
    MPEG1_B14,
    MPEG1_LONG_ESCAPE_BITS,
    MPEG1_SHORT_ESCAPE_BITS,
    MPEG2_B14,
    MPEG2_B15,
    NOT_CODED,
    PATTERN_BITS,
    STEP_BITS,
    STEP_ENDED,
    STEP_LENGTH,
    TYPE_BITS,
    Code,
    Tables,
    dc_term_index,
    tables,
)
from cython.cimports.scd_av.bitstream.mpeg2.syntax import (
    B_PICTURE,
    BACKWARD,
    BOTTOM_FIELD,
    CONCEALED,
    D_PICTURE,
    DUAL_PRIME,
    FIELD_BASED,
    FIELD_DCT,
    FORWARD,
    FRAME_BASED,
    FRAME_PICTURE,
    HALVES_16X8,
    INTRA,
    LAST_SLICE_START,
    MAX_UNEXTENDED_HEIGHT,
    P_PICTURE,
    PATTERN,
    QUANT,
    SKIPPED,
    Macroblock,
    Picture,
    Sequence,
)
from cython.cimports.scd_av.kernels.hot import hot_void

from scd_av.bitstream.mpeg2.layout import CodedBatch

# The state of one slice. Once `failed` is set the position is meaningless, but still in bounds.
Slice = cython.struct(
    data=cython.pointer[cython.const[uint8_t]],
    position=int64_t,  # in bits from the start of the data
    # The next bits, kept from a loop's last round so that what follows need not wait for a load:
    # 54 or more between macroblocks, and 25 or more between intra blocks.
    window=uint64_t,
    limit=int64_t,  # the position at which the picture ends
    failed=cython.bint,
    tables=cython.pointer[Tables],
    intra_steps=cython.p_uchar,
    inter_steps=cython.p_uchar,
    picture=Picture,
    mpeg2=cython.bint,
    is_frame=cython.bint,
    extra_blocks=cython.int,  # chroma blocks beyond 4:2:0's two
    own_parity=cython.int,  # field_select when every vector points at the picture's own parity
    r_size=cython.int[2][2],  # f_code - 1, as [direction][x or y]
    vector_unit=cython.int[2],  # in half pixels, by direction: 2 for full-pel vectors, or else 1
    quantiser_scale=cython.int,
    dc_predictor=cython.int[3],  # Y, Cb and Cr
    vector_predictor=cython.int[2][2][2],  # PMV, as [direction][vector][x or y]
)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _reset_dc_predictors(state: cython.pointer[Slice]) -> cython.void:
    mid_grey: cython.int = 128 << state.picture.intra_dc_precision  # Table 7-2
    state.dc_predictor[0] = state.dc_predictor[1] = state.dc_predictor[2] = mid_grey


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _reset_vector_predictors(state: cython.pointer[Slice]) -> cython.void:
    memset(state.vector_predictor, 0, cython.sizeof(state.vector_predictor))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _escape_length(window: uint64_t) -> uint64_t:
    """The length of a code that no step passes, if it is MPEG-1's escape, or else 0.

    That escape is 000001, six bits of run and eight of level. If the last seven of those are all
    0, eight more follow.
    """
    if top(window, 6) != 1:
        return 0
    return MPEG1_SHORT_ESCAPE_BITS if top(window << 13, 7) else MPEG1_LONG_ESCAPE_BITS


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _escaped_term(window: uint64_t, mpeg2: cython.bint) -> cython.int:
    """The DC term (2 * level + sign) of a block that opens with an escape."""
    level: cython.int
    if top(window << 6, 6):  # After a run of zeros, the coefficient is not the DC one.
        level = 0
    elif mpeg2:  # The level has 12 bits, in two's complement.
        level = (top(window << 12, 12) ^ 2048) - 2048
    elif top(window << 13, 7):  # MPEG-1's short form has 8.
        level = (top(window << 12, 8) ^ 128) - 128
    else:  # In its long form, a first byte of 128 means that the second is 256 too high.
        level = top(window << 20, 8) - 2 * top(window << 12, 8)
    return 2 * level + (level > 0) - (level < 0)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_inter_blocks(
    state: cython.pointer[Slice], window: uint64_t, pattern: cython.int, dc: cython.pointer[int16_t]
) -> cython.void:
    """Pass over a pattern's coded blocks, which begin at `window`, and put their DC terms in `dc`.

    One loop serves all the blocks, and a block's end is data, not a branch, so the processor
    mispredicts once a macroblock instead of once a block. Each step saves its window in the next
    free place of `openings`, but only a step that opens a block moves that place on. The DC terms
    are then read from the saved windows.
    """
    data: cython.pointer[cython.const[uint8_t]] = state.data
    steps: cython.p_uchar = state.inter_steps
    places: cython.p_uchar = state.tables.block_places[pattern]
    # A step that opens a block begins with the two bits of the previous block's end_of_block. The
    # first block has none before it, so one is put in front of its index.
    position: int64_t = state.position - 2
    index: uint64_t = END_OF_BLOCK << (STEP_BITS - 2) | window >> (66 - STEP_BITS)
    openings = cython.declare(uint64_t[8])
    openings[NOT_CODED] = 0  # A window of zeros gives a DC term of 0.
    opened: uint64_t = 0
    count: uint64_t = places[CODED_COUNT]
    while True:
        window = peek(data, position)
        step: uint64_t = steps[index]
        openings[opened] = window
        # One unsigned comparison tells whether the index starts with an end_of_block.
        opened += index - (END_OF_BLOCK << (STEP_BITS - 2)) < 1 << (STEP_BITS - 2)
        if opened > count:
            break
        if unlikely(step == 0 or position > state.limit):
            step = _escape_length(window)
            if step == 0 or position > state.limit:
                state.failed = True
                state.position = position
                return
        index = (window << step) >> (64 - STEP_BITS)
        position += step
    state.position = position + 2
    state.window = window << 2
    block: cython.int
    min_term: cython.int = 0
    for block in range(6):
        window = openings[places[block]] << 2
        term: cython.int = state.tables.dc_term[dc_term_index(window >> 48)]
        dc[block] = term
        min_term = min(min_term, term)
    if unlikely(min_term == ESCAPED_TERM):  # Every real term in the table is higher.
        for block in range(6):
            if dc[block] == ESCAPED_TERM:
                dc[block] = _escaped_term(openings[places[block]] << 2, state.mpeg2)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_intra_block(state: cython.pointer[Slice], component: cython.int) -> cython.int:
    """Read an intra block, and return its mean level, in sixteenths (7.2.1)."""
    data: cython.pointer[cython.const[uint8_t]] = state.data
    window: uint64_t = peek(data, state.position)
    size: Code = state.tables.dc_size[component != 0][state.window >> (64 - DC_SIZE_BITS)]
    window <<= size.length
    differential: cython.int = top(window, size.value)
    # A differential whose first bit is 0 is negative, and is coded 2 ** size - 1 too high.
    differential -= ((1 << size.value) - 1) & (cython.cast(cython.int, window >> 63) - 1)
    state.dc_predictor[component] = cython.cast(
        int16_t, state.dc_predictor[component] + differential
    )
    position: int64_t = state.position + size.length + size.value

    window <<= size.value
    index: uint64_t = window >> (64 - STEP_BITS)
    # A D picture's blocks have no AC coefficients and no end_of_block.
    step: uint64_t = STEP_ENDED if state.picture.picture_coding_type == D_PICTURE else 0
    while not step & STEP_ENDED:
        window = peek(data, position)
        step = state.intra_steps[index]
        if unlikely(step == 0 or position > state.limit):
            step = _escape_length(window)
            if step == 0 or position > state.limit:
                state.failed = True
                break
        window <<= step & STEP_LENGTH
        index = window >> (64 - STEP_BITS)
        # This mask differs from the shift's on purpose: the compiler can then drop that one.
        position += step & ~STEP_ENDED
    state.position = position
    state.window = window
    return state.dc_predictor[component] * (16 >> state.picture.intra_dc_precision)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_intra_blocks(state: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> cython.void:
    state.window = peek(state.data, state.position)
    block: cython.int
    for block in range(4):
        mb.dc[block] = cython.cast(int16_t, _read_intra_block(state, 0))
    cb: cython.int = 0
    cr: cython.int = 0
    pairs: cython.int = 1 + state.extra_blocks // 2
    for block in range(pairs):  # noqa: B007
        cb += _read_intra_block(state, 1)
        cr += _read_intra_block(state, 2)
    # There are 1, 2 or 4 pairs, so a shift by half their number takes the mean.
    mb.dc[4] = cython.cast(int16_t, cb >> (pairs >> 1))
    mb.dc[5] = cython.cast(int16_t, cr >> (pairs >> 1))
    if state.picture.picture_coding_type == D_PICTURE:
        state.failed |= not top(peek(state.data, state.position), 1)  # end_of_macroblock
        state.position += 1
    state.window = peek(state.data, state.position)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_pattern_blocks(
    state: cython.pointer[Slice], mb: cython.pointer[Macroblock]
) -> cython.void:
    window: uint64_t = peek(state.data, state.position)
    pattern: Code = state.tables.block_pattern[window >> (64 - PATTERN_BITS)]
    state.failed |= pattern.length == 0
    state.position += pattern.length + state.extra_blocks
    _read_inter_blocks(state, window << (pattern.length + state.extra_blocks), pattern.value, mb.dc)
    if state.extra_blocks:  # These alternate between Cb and Cr, and have a pattern of their own.
        extra = cython.declare(int16_t[6], [0, 0, 0, 0, 0, 0])
        extra_pattern: cython.int = top(window << pattern.length, state.extra_blocks)
        extra_pattern <<= 6 - state.extra_blocks
        _read_inter_blocks(state, peek(state.data, state.position), extra_pattern, extra)
        mb.dc[4] = cython.cast(int16_t, mb.dc[4] + extra[0] + extra[2] + extra[4])
        mb.dc[5] = cython.cast(int16_t, mb.dc[5] + extra[1] + extra[3] + extra[5])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_component(
    state: cython.pointer[Slice],
    window: cython.pointer[uint64_t],
    r_size: cython.int,
    predictor: cython.int,
) -> cython.int:
    """Read one component of a vector (7.6.3.1) without a branch, and move the window past it."""
    code: Code = state.tables.motion_code[window[0] >> (64 - MOTION_BITS)]
    state.failed |= code.length == 0
    # A motion_code of 0 has no sign bit and no residual. `sign` is -1 if negative, or else 0.
    moved: cython.int = code.value != 0
    rest: uint64_t = window[0] << code.length
    sign: cython.int = -(cython.cast(cython.int, rest >> 63) & moved)
    residual_bits: cython.int = r_size & -moved
    delta: cython.int = (code.value - 1) * (1 << residual_bits) + top(rest << 1, residual_bits) + 1
    window[0] = rest << (moved + residual_bits)
    state.position += code.length + moved + residual_bits
    # The sum of the predictor and the signed delta wraps round into the vector's range.
    half_range: cython.int = 16 << r_size
    return ((predictor + (delta ^ sign) - sign + half_range) & (2 * half_range - 1)) - half_range


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_vector(
    state: cython.pointer[Slice],
    window: uint64_t,
    mb: cython.pointer[Macroblock],
    direction: cython.int,
    which: cython.int,
) -> cython.void:
    """Read the first or second vector of a direction, with its field select bit (6.2.5.2)."""
    in_fields: cython.int = mb.prediction != FRAME_BASED
    select_bits: cython.int = in_fields & (mb.prediction != DUAL_PRIME)
    mb.field_select |= (cython.cast(cython.int, window >> 63) & select_bits) << (
        2 * direction + which
    )
    window <<= select_bits
    state.position += select_bits

    predictor: cython.p_int = state.vector_predictor[direction][which]
    # In a frame picture, the predictor of a field vector is kept in frame lines.
    halved: cython.int = in_fields & state.is_frame
    x: cython.int = _read_component(
        state, cython.address(window), state.r_size[direction][0], predictor[0]
    )
    if mb.prediction == DUAL_PRIME:
        state.position += state.tables.dual_prime[window >> (64 - DUAL_PRIME_BITS)].length
        window = peek(state.data, state.position)
    y: cython.int = _read_component(
        state, cython.address(window), state.r_size[direction][1], predictor[1] >> halved
    )
    if mb.prediction == DUAL_PRIME:
        state.position += state.tables.dual_prime[window >> (64 - DUAL_PRIME_BITS)].length
    predictor[0] = x
    predictor[1] = y * (1 + halved)
    # Vectors are stored in half pixels of the frame, where a field's line counts as two.
    mb.vector[direction][which][0] = cython.cast(int16_t, x * state.vector_unit[direction])
    mb.vector[direction][which][1] = cython.cast(
        int16_t, y * (state.vector_unit[direction] + in_fields)
    )


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_vectors(
    state: cython.pointer[Slice],
    window: uint64_t,
    mb: cython.pointer[Macroblock],
    direction: cython.int,
) -> cython.void:
    """Read a direction's vectors. Where there is only one, it is stored as both."""
    _read_vector(state, window, mb, direction, 0)
    if mb.prediction == (FIELD_BASED if state.is_frame else HALVES_16X8):
        _read_vector(state, peek(state.data, state.position), mb, direction, 1)
    else:
        state.vector_predictor[direction][1][0] = state.vector_predictor[direction][0][0]
        state.vector_predictor[direction][1][1] = state.vector_predictor[direction][0][1]
        memcpy(mb.vector[direction][1], mb.vector[direction][0], 2 * cython.sizeof(int16_t))
        mb.field_select |= (mb.field_select & (1 << (2 * direction))) << 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_modes(state: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> uint64_t:
    """Read macroblock_modes (6.2.5.1) and the quantiser. Returns a window that holds a vector."""
    window: uint64_t = state.window
    code: Code = state.tables.macroblock_type[state.picture.picture_coding_type][
        window >> (64 - TYPE_BITS)
    ]
    state.failed |= code.length == 0
    flags: cython.int = code.value
    used: cython.int = code.length
    prediction: cython.int = FRAME_BASED if state.is_frame else FIELD_BASED
    if not (state.is_frame and state.picture.frame_pred_frame_dct):
        if flags & (FORWARD | BACKWARD):
            prediction = top(window << used, 2)  # Tables 6-17 and 6-18
            used += 2
            state.failed |= prediction == 0
            # Our values are the standard's codes, except that 2 has another meaning in a frame.
            prediction = FRAME_BASED if state.is_frame and prediction == 2 else prediction
        has_dct_type: cython.int = state.is_frame & (flags & (INTRA | PATTERN) != 0)
        flags |= FIELD_DCT * (top(window << used, 1) & has_dct_type)
        used += has_dct_type
    if flags & QUANT:
        scale_code: cython.int = top(window << used, 5)
        state.quantiser_scale = state.tables.quantiser_scale[state.picture.q_scale_type][scale_code]
        used += 5
    state.position += used
    mb.flags = flags
    mb.prediction = prediction
    mb.quantiser_scale = state.quantiser_scale
    return window << used


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_macroblock(state: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> cython.void:
    memset(mb, 0, cython.sizeof(Macroblock))
    window: uint64_t = _read_modes(state, mb)
    flags: cython.int = mb.flags
    if flags & INTRA:
        if state.picture.concealment_motion_vectors:
            _read_vectors(state, window, mb, 0)
            state.position += 1  # marker_bit
            memset(mb.vector, 0, cython.sizeof(mb.vector))
        else:
            _reset_vector_predictors(state)
        _read_intra_blocks(state, mb)
        return
    _reset_dc_predictors(state)
    if flags & FORWARD:
        _read_vectors(state, window, mb, 0)
    elif state.picture.picture_coding_type == P_PICTURE:  # The vector is then zero (7.6.3.5).
        _reset_vector_predictors(state)
        mb.flags = flags | FORWARD
        mb.field_select = state.own_parity
    if flags & BACKWARD:
        _read_vectors(state, peek(state.data, state.position), mb, 1)
    if flags & PATTERN:
        _read_pattern_blocks(state, mb)
    else:
        state.window = peek(state.data, state.position)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _skip_macroblocks(
    state: cython.pointer[Slice], first: cython.pointer[Macroblock], count: cython.int
) -> cython.void:
    """Fill in skipped macroblocks (7.6.6). A macroblock of this slice must lie before `first`."""
    skipped = cython.declare(Macroblock)
    memset(cython.address(skipped), 0, cython.sizeof(Macroblock))
    skipped.quantiser_scale = state.quantiser_scale
    skipped.field_select = state.own_parity
    skipped.prediction = FRAME_BASED if state.is_frame else FIELD_BASED
    _reset_dc_predictors(state)
    i: cython.int
    if state.picture.picture_coding_type == P_PICTURE:
        _reset_vector_predictors(state)
        skipped.flags = SKIPPED | FORWARD
    else:
        # Only a B picture is left that may skip. It repeats the previous macroblock's directions,
        # so that one must not be intra.
        skipped.flags = SKIPPED | ((first - 1).flags & (FORWARD | BACKWARD))
        state.failed |= state.picture.picture_coding_type != B_PICTURE or skipped.flags == SKIPPED
        for i in range(2):
            if skipped.flags & (FORWARD << i):
                unit: cython.int = state.vector_unit[i]
                x: cython.int = state.vector_predictor[i][0][0] * unit
                y: cython.int = state.vector_predictor[i][0][1] * (unit + (not state.is_frame))
                skipped.vector[i][0][0] = skipped.vector[i][1][0] = cython.cast(int16_t, x)
                skipped.vector[i][0][1] = skipped.vector[i][1][1] = cython.cast(int16_t, y)
    for i in range(count):
        first[i] = skipped


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_address_increment(state: cython.pointer[Slice]) -> cython.int:
    """Read macroblock_address_increment. Returns 0 where the slice ends or fails."""
    increment: cython.int = 0
    # The bound keeps a long run of escapes from overflowing the address.
    while state.position <= state.limit and increment < 1 << 20:
        window: uint64_t = peek(state.data, state.position)
        code: Code = state.tables.address_increment[window >> (64 - ADDRESS_BITS)]
        if code.length == 0:
            # A slice ends well only at the 23 zeros that begin a start code (6.2.4).
            state.failed |= top(window, 23) != 0 or increment != 0
            return 0
        state.position += code.length
        if code.value == ADDRESS_ESCAPE:
            increment += ESCAPE_INCREMENT
        elif code.value != ADDRESS_STUFFING:
            state.window = peek(state.data, state.position)
            return increment + code.value
    state.failed = True
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _read_slice_header(
    state: cython.pointer[Slice], sequence: cython.pointer[Sequence]
) -> cython.int:
    """Read from slice_vertical_position on. Returns the first macroblock's address, or -1."""
    row: cython.int = top(peek(state.data, state.position), 8) - 1
    state.position += 8
    if state.mpeg2 and sequence.height > MAX_UNEXTENDED_HEIGHT:
        row += top(peek(state.data, state.position), 3) << 7
        state.position += 3
    code: cython.int = top(peek(state.data, state.position), 5)
    state.quantiser_scale = state.tables.quantiser_scale[state.picture.q_scale_type][code]
    state.position += 5
    while state.position <= state.limit and top(peek(state.data, state.position), 1):
        state.position += 9  # extra_information_slice
    state.position += 1
    state.failed = code == 0
    _reset_dc_predictors(state)
    _reset_vector_predictors(state)
    column: cython.int = _read_address_increment(state) - 1
    if state.failed or row < 0 or column < 0 or (state.mpeg2 and column >= sequence.mb_width):
        return -1
    return row * sequence.mb_width + column


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _read_slice(
    shared: cython.pointer[Slice],
    macroblocks: cython.pointer[Macroblock],
    address: cython.int,
    end: cython.int,
    junk_follows: cython.bint,
) -> cython.int:
    """Read a slice's macroblocks, from `address` to before `end` at most.

    Returns the address after the last, or -1 if the slice is damaged. With `junk_follows`, the
    bits after the macroblock before `end` are not checked.
    """
    local: Slice = shared[0]  # The compiler may keep a local copy in registers.
    state: cython.pointer[Slice] = cython.address(local)
    while True:
        # These bytes may be in another core's cache, and all that follows would wait for them.
        prefetch(state.data + (state.position >> 3) + 256)
        prefetch(macroblocks + address + 16)
        _read_macroblock(state, macroblocks + address)
        address += 1
        if state.failed or (junk_follows and address == end):
            break
        # An increment of 1 is by far the commonest, and a branch is quicker than a look-up.
        if state.window >> 63 and address < end and state.position <= state.limit:
            state.position = state.position + 1
            state.window = state.window << 1
            continue
        increment: cython.int = _read_address_increment(state)
        state.failed |= address + increment > end
        if increment == 0 or state.failed:
            break
        if increment > 1:
            _skip_macroblocks(state, macroblocks + address, increment - 1)
            address += increment - 1
    shared.position = state.position
    return -1 if state.failed or state.position > state.limit else address


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _conceal(macroblocks: cython.pointer[Macroblock], first: int64_t, end: int64_t) -> cython.void:
    address: int64_t
    for address in range(first, end):
        memset(macroblocks + address, 0, cython.sizeof(Macroblock))
        macroblocks[address].flags = CONCEALED


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _fill_gap(
    macroblocks: cython.pointer[Macroblock],
    first: cython.int,
    end: cython.int,
    width: cython.int,
    row_step: cython.int,
    is_frame: cython.bint,
) -> cython.void:
    """Fill in macroblocks that no slice gave.

    A row that `row_step` passed over repeats the row above in a field, and is left unset in a
    frame. Any other is damage, and is concealed.
    """
    while first < end:
        stop: cython.int = min((first // width + 1) * width, end)
        if first // width % row_step == 0:
            _conceal(macroblocks, first, stop)
        elif not is_frame:
            size: cython.size_t = (stop - first) * cython.sizeof(Macroblock)
            memcpy(macroblocks + first, macroblocks + first - width, size)
        first = stop


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _prepare(
    state: cython.pointer[Slice],
    sequence: cython.pointer[Sequence],
    picture: cython.pointer[Picture],
) -> cython.void:
    """Set the parts of the state that hold for all the slices of a picture."""
    state.picture = picture[0]
    state.limit = 8 * picture.end
    state.tables = tables()
    state.mpeg2 = sequence.mpeg2
    b14: cython.int = MPEG2_B14 if state.mpeg2 else MPEG1_B14
    state.inter_steps = state.tables.inter_steps[b14]
    state.intra_steps = state.tables.intra_steps[MPEG2_B15 if picture.intra_vlc_format else b14]
    state.is_frame = picture.picture_structure == FRAME_PICTURE
    state.extra_blocks = (1 << sequence.chroma_format) - 2
    state.own_parity = 0b1111 if picture.picture_structure == BOTTOM_FIELD else 0
    state.r_size[0][0] = picture.forward_f_code_x - 1
    state.r_size[0][1] = picture.forward_f_code_y - 1
    state.r_size[1][0] = picture.backward_f_code_x - 1
    state.r_size[1][1] = picture.backward_f_code_y - 1
    state.vector_unit[0] = 1 + picture.full_pel_forward_vector
    state.vector_unit[1] = 1 + picture.full_pel_backward_vector


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _read_picture(
    data: cython.pointer[cython.const[uint8_t]],
    sequence: cython.pointer[Sequence],
    picture: cython.pointer[Picture],
    macroblocks: cython.pointer[Macroblock],
    count: cython.int,
    row_step: cython.int,
    bad_slices: cython.pointer[cython.Py_ssize_t],
) -> hot_void:
    """Fill in a picture of `count` macroblocks, concealing if need be, and count bad slices."""
    state = cython.declare(Slice)
    memset(cython.address(state), 0, cython.sizeof(Slice))
    state.data = data
    _prepare(cython.address(state), sequence, picture)
    filled: cython.int = 0  # Every macroblock before this address has been written.
    last_start: cython.int = -1  # The last sound slice began at this address.
    at: int64_t = picture.start
    while at < picture.end - 3:
        # This leaves `at` on the second byte of what may be a start code.
        at = find_zero_pair(data, at, picture.end - 3) + 1
        if at > picture.end - 3 or data[at + 1] != 1 or data[at + 2] > LAST_SLICE_START:
            continue
        if (data[at + 2] - 1) % row_step:
            continue
        state.position = 8 * (at + 2)
        start: cython.int = _read_slice_header(cython.address(state), sequence)
        after: cython.int = -1
        if last_start < start < count:
            # An MPEG-2 slice keeps to its row (6.1.2).
            end: cython.int = count
            if sequence.mpeg2:
                end = (start // sequence.mb_width + 1) * sequence.mb_width
            bad_slices[0] += start < filled  # The slice before ran into this one.
            filled = min(filled, start)
            # IMX recorders pad each picture out with bytes that need not be zero.
            padded: cython.bint = end == count and state.extra_blocks and sequence.low_delay
            after = _read_slice(cython.address(state), macroblocks, start, end, padded)
        if after < 0:
            bad_slices[0] += 1
        else:
            _fill_gap(macroblocks, filled, start, sequence.mb_width, row_step, state.is_frame)
            filled = after
            last_start = start
        # A damaged slice may have run a little way into the next start code.
        overrun_bytes: cython.int = 8 if after < 0 else 0
        at = max(at + 3, (state.position >> 3) - overrun_bytes)
    _fill_gap(macroblocks, filled, count, sequence.mb_width, row_step, state.is_frame)


def parse(
    batch: CodedBatch,
    chosen: cython.Py_ssize_t[::1],
    row_steps: cython.Py_ssize_t[::1],
    macroblocks: np.ndarray,
) -> np.ndarray:
    """Parse the chosen frames into the first rows of `macroblocks`, an array of MACROBLOCK.

    A frame of two field pictures has the first field's macroblocks, then the second's. Where a
    frame's row step is 2, which only MPEG-2 allows, just every other row is read.

    Returns the number of damaged slices in each chosen frame.
    """
    sequence: Sequence = batch.sequence
    data: cython.const[uint8_t][::1] = batch.data
    pictures: Picture[:, ::1] = batch.pictures
    out: uint8_t[:, :, ::1] = macroblocks.view("u1")
    count: cython.int = sequence.mb_width * sequence.mb_height
    bad_slices: cython.Py_ssize_t[::1] = np.zeros(chosen.shape[0], np.intp)
    i: cython.Py_ssize_t
    field: cython.int
    with cython.nogil:
        for i in range(chosen.shape[0]):
            first: cython.pointer[Picture] = cython.address(pictures[chosen[i], 0])
            target: cython.pointer[Macroblock] = cython.cast(
                cython.pointer[Macroblock], cython.address(out[i, 0, 0])
            )
            parts: cython.int = 1 if first.picture_structure == FRAME_PICTURE else 2
            for field in range(parts):
                if first[field].picture_coding_type:
                    _read_picture(
                        cython.address(data[0]),
                        cython.address(sequence),
                        first + field,
                        target + field * (count // 2),
                        count // parts,
                        row_steps[chosen[i]],
                        cython.address(bad_slices[i]),
                    )
                else:  # The second field never came.
                    _conceal(target, count // 2, count)
    return bad_slices
