"""Slices, macroblocks and blocks (H.262 6.2.4 to 6.2.6), down to each block's DC term.

AC coefficients are stepped over. Nothing here depends on another picture, so pictures can be
parsed in any order, on any thread.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int16_t, int64_t, uint8_t, uint64_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.bitstream.bits import find_zero_pair, peek, prefetch, top, unlikely
from cython.cimports.scd_av.bitstream.mpeg2.lookup import (
    ADDRESS_ESCAPE,
    ADDRESS_STUFFING,
    END_OF_BLOCK,
    ESCAPED_TERM,
    MPEG1_B14,
    MPEG2_B14,
    MPEG2_B15,
    STEP_BITS,
    STEP_ENDED,
    STEP_LENGTH,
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
    position=int64_t,
    # The next bits, kept from a loop's last round so that what follows need not wait for a load:
    # 54 or more between macroblocks, and 25 or more between intra blocks.
    window=uint64_t,
    limit=int64_t,
    failed=cython.bint,
    tables=cython.pointer[Tables],
    intra_steps=cython.p_uchar,
    inter_steps=cython.p_uchar,
    picture=Picture,
    mpeg2=cython.bint,
    is_frame=cython.bint,
    extra_blocks=cython.int,  # chroma blocks beyond 4:2:0's two
    own_parity=cython.int,  # field_select when every vector points at the picture's own parity
    r_size=cython.int[2][2],
    full_pel=cython.int[2],
    quantiser_scale=cython.int,
    dc_predictor=cython.int[3],
    vector_predictor=cython.int[2][2][2],  # PMV, as [direction][vector][x or y]
)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _reset_dc_predictors(s: cython.pointer[Slice]) -> cython.void:
    s.dc_predictor[0] = s.dc_predictor[1] = s.dc_predictor[2] = 128 << s.picture.intra_dc_precision


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _reset_vector_predictors(s: cython.pointer[Slice]) -> cython.void:
    memset(s.vector_predictor, 0, cython.sizeof(s.vector_predictor))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _escape_length(window: uint64_t) -> uint64_t:
    """For a code that no step passes: its length if it is MPEG-1's escape, or else 0."""
    if top(window, 6) != 1:
        return 0
    return 20 if top(window << 13, 7) else 28


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _escaped_term(window: uint64_t, mpeg2: cython.bint) -> cython.int:
    """2 * level + sign of an escape whose run is 0, or else 0."""
    level: cython.int
    if top(window << 6, 6):
        level = 0
    elif mpeg2:
        level = (top(window << 12, 12) ^ 2048) - 2048
    elif top(window << 13, 7):
        level = (top(window << 12, 8) ^ 128) - 128
    else:
        level = top(window << 20, 8) - 2 * top(window << 12, 8)
    return 2 * level + (level > 0) - (level < 0)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_inter_blocks(
    s: cython.pointer[Slice], window: uint64_t, pattern: cython.int, dc: cython.pointer[int16_t]
) -> cython.void:
    """Pass the coded blocks of a pattern, which `window` opens, then go back for their DC terms.

    One loop serves them all and a block's end is data, not a branch, so the processor mispredicts
    once a macroblock instead of once a block. Every step's bits are written down, and all but
    those that open a block are written over.
    """
    data: cython.pointer[cython.const[uint8_t]] = s.data
    steps: cython.p_uchar = s.inter_steps
    places: cython.p_uchar = s.tables.block_places[pattern]
    # A step that opens a block starts at the end of the one before, so the first is given one.
    position: int64_t = s.position - 2
    index: uint64_t = END_OF_BLOCK << (STEP_BITS - 2) | window >> (66 - STEP_BITS)
    openings = cython.declare(uint64_t[8])
    openings[7] = 0  # for blocks that are not coded
    opened: uint64_t = 0
    count: uint64_t = places[6]
    while True:
        window = peek(data, position)
        step: uint64_t = steps[index]
        openings[opened] = window
        # Whether the index starts with an end_of_block, in one unsigned comparison.
        opened += index - (END_OF_BLOCK << (STEP_BITS - 2)) < 1 << (STEP_BITS - 2)
        if opened > count:
            break
        if unlikely(step == 0 or position > s.limit):
            step = _escape_length(window)
            if step == 0 or position > s.limit:
                s.failed = True
                s.position = position
                return
        index = (window << step) >> (64 - STEP_BITS)
        position += step
    s.position, s.window = position + 2, window << 2
    block: cython.int
    least: cython.int = 0
    for block in range(6):
        window = openings[places[block]] << 2
        term: cython.int = s.tables.dc_term[dc_term_index(window >> 48)]
        dc[block], least = term, min(least, term)
    if unlikely(least == ESCAPED_TERM):
        for block in range(6):
            if dc[block] == ESCAPED_TERM:
                dc[block] = _escaped_term(openings[places[block]] << 2, s.mpeg2)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_intra_block(s: cython.pointer[Slice], component: cython.int) -> cython.int:
    """The block's mean level, in sixteenths (7.2.1)."""
    data: cython.pointer[cython.const[uint8_t]] = s.data
    window: uint64_t = peek(data, s.position)
    size: Code = s.tables.dc_size[component != 0][s.window >> 54]
    window <<= size.length
    differential: cython.int = top(window, size.value)
    differential -= ((1 << size.value) - 1) & (cython.cast(cython.int, window >> 63) - 1)
    s.dc_predictor[component] = cython.cast(int16_t, s.dc_predictor[component] + differential)
    position: int64_t = s.position + size.length + size.value

    window <<= size.value
    index: uint64_t = window >> (64 - STEP_BITS)
    step: uint64_t = STEP_ENDED if s.picture.picture_coding_type == D_PICTURE else 0
    while not step & STEP_ENDED:
        window = peek(data, position)
        step = s.intra_steps[index]
        if unlikely(step == 0 or position > s.limit):
            step = _escape_length(window)
            if step == 0 or position > s.limit:
                s.failed = True
                break
        window <<= step & STEP_LENGTH
        index = window >> (64 - STEP_BITS)
        position += step & ~STEP_ENDED  # with a mask of its own, the shift above needs none
    s.position, s.window = position, window
    return s.dc_predictor[component] * (16 >> s.picture.intra_dc_precision)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_intra_blocks(s: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> cython.void:
    s.window = peek(s.data, s.position)
    block: cython.int
    for block in range(4):
        mb.dc[block] = cython.cast(int16_t, _read_intra_block(s, 0))
    cb: cython.int = 0
    cr: cython.int = 0
    pairs: cython.int = 1 + s.extra_blocks // 2
    for block in range(pairs):  # noqa: B007
        cb += _read_intra_block(s, 1)
        cr += _read_intra_block(s, 2)
    mb.dc[4] = cython.cast(int16_t, cb >> (pairs >> 1))
    mb.dc[5] = cython.cast(int16_t, cr >> (pairs >> 1))
    if s.picture.picture_coding_type == D_PICTURE:
        s.failed |= not top(peek(s.data, s.position), 1)  # end_of_macroblock
        s.position += 1
    s.window = peek(s.data, s.position)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_pattern_blocks(s: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> cython.void:
    window: uint64_t = peek(s.data, s.position)
    pattern: Code = s.tables.block_pattern[window >> 55]
    s.failed |= pattern.length == 0
    s.position += pattern.length + s.extra_blocks
    _read_inter_blocks(s, window << pattern.length + s.extra_blocks, pattern.value, mb.dc)
    if s.extra_blocks:
        extra = cython.declare(int16_t[6], [0, 0, 0, 0, 0, 0])
        more: cython.int = top(window << pattern.length, s.extra_blocks) << (6 - s.extra_blocks)
        _read_inter_blocks(s, peek(s.data, s.position), more, extra)
        mb.dc[4] = cython.cast(int16_t, mb.dc[4] + extra[0] + extra[2] + extra[4])
        mb.dc[5] = cython.cast(int16_t, mb.dc[5] + extra[1] + extra[3] + extra[5])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_component(
    s: cython.pointer[Slice],
    window: cython.pointer[uint64_t],
    r_size: cython.int,
    predictor: cython.int,
) -> cython.int:
    """One component of a vector (7.6.3.1), without a branch."""
    code: Code = s.tables.motion_code[window[0] >> 54]
    s.failed |= code.length == 0
    moved: cython.int = code.value != 0
    rest: uint64_t = window[0] << code.length
    sign: cython.int = -(cython.cast(cython.int, rest >> 63) & moved)
    residual_bits: cython.int = r_size & -moved
    delta: cython.int = (code.value - 1) * (1 << residual_bits) + top(rest << 1, residual_bits) + 1
    window[0] = rest << (moved + residual_bits)
    s.position += code.length + moved + residual_bits
    half_range: cython.int = 16 << r_size
    return ((predictor + (delta ^ sign) - sign + half_range) & (2 * half_range - 1)) - half_range


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_vector(
    s: cython.pointer[Slice],
    window: uint64_t,
    mb: cython.pointer[Macroblock],
    direction: cython.int,
    which: cython.int,
) -> cython.void:
    in_fields: cython.int = mb.prediction != FRAME_BASED
    selects: cython.int = in_fields & (mb.prediction != DUAL_PRIME)
    mb.field_select |= (cython.cast(cython.int, window >> 63) & selects) << (2 * direction + which)
    window <<= selects
    s.position += selects

    predictor: cython.p_int = s.vector_predictor[direction][which]
    # In a frame picture, the predictor of a field vector is kept in frame lines.
    halved: cython.int = in_fields & s.is_frame
    x: cython.int = _read_component(s, cython.address(window), s.r_size[direction][0], predictor[0])
    if mb.prediction == DUAL_PRIME:
        s.position += s.tables.dual_prime[window >> 62].length
        window = peek(s.data, s.position)
    y: cython.int = _read_component(
        s, cython.address(window), s.r_size[direction][1], predictor[1] >> halved
    )
    if mb.prediction == DUAL_PRIME:
        s.position += s.tables.dual_prime[window >> 62].length
    predictor[0], predictor[1] = x, y * (1 + halved)
    mb.vector[direction][which][0] = cython.cast(int16_t, x * s.full_pel[direction])
    mb.vector[direction][which][1] = cython.cast(int16_t, y * (s.full_pel[direction] + in_fields))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_vectors(
    s: cython.pointer[Slice],
    window: uint64_t,
    mb: cython.pointer[Macroblock],
    direction: cython.int,
) -> cython.void:
    _read_vector(s, window, mb, direction, 0)
    if mb.prediction == (FIELD_BASED if s.is_frame else HALVES_16X8):
        _read_vector(s, peek(s.data, s.position), mb, direction, 1)
    else:
        s.vector_predictor[direction][1][0] = s.vector_predictor[direction][0][0]
        s.vector_predictor[direction][1][1] = s.vector_predictor[direction][0][1]
        memcpy(mb.vector[direction][1], mb.vector[direction][0], 2 * cython.sizeof(int16_t))
        mb.field_select |= (mb.field_select & (1 << 2 * direction)) << 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_modes(s: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> uint64_t:
    """macroblock_modes (6.2.5.1) and the quantiser. Returns the next bits, enough for a vector."""
    window: uint64_t = s.window
    code: Code = s.tables.macroblock_type[s.picture.picture_coding_type][window >> 58]
    s.failed |= code.length == 0
    flags: cython.int = code.value
    used: cython.int = code.length
    prediction: cython.int = FRAME_BASED if s.is_frame else FIELD_BASED
    if not (s.is_frame and s.picture.frame_pred_frame_dct):
        if flags & (FORWARD | BACKWARD):
            prediction = top(window << used, 2)  # Tables 6-17 and 6-18
            used += 2
            s.failed |= prediction == 0
            prediction = FRAME_BASED if s.is_frame and prediction == 2 else prediction
        has_dct_type: cython.int = s.is_frame & (flags & (INTRA | PATTERN) != 0)
        flags |= FIELD_DCT * (top(window << used, 1) & has_dct_type)
        used += has_dct_type
    if flags & QUANT:
        s.quantiser_scale = s.tables.quantiser_scale[s.picture.q_scale_type][top(window << used, 5)]
        used += 5
    s.position += used
    mb.flags, mb.prediction, mb.quantiser_scale = flags, prediction, s.quantiser_scale
    return window << used


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_macroblock(s: cython.pointer[Slice], mb: cython.pointer[Macroblock]) -> cython.void:
    memset(mb, 0, cython.sizeof(Macroblock))
    window: uint64_t = _read_modes(s, mb)
    flags: cython.int = mb.flags
    if flags & INTRA:
        if s.picture.concealment_motion_vectors:
            _read_vectors(s, window, mb, 0)
            s.position += 1  # marker_bit
            memset(mb.vector, 0, cython.sizeof(mb.vector))
        else:
            _reset_vector_predictors(s)
        _read_intra_blocks(s, mb)
        return
    _reset_dc_predictors(s)
    if flags & FORWARD:
        _read_vectors(s, window, mb, 0)
    elif s.picture.picture_coding_type == P_PICTURE:  # 7.6.3.5: predicted, with a zero vector
        _reset_vector_predictors(s)
        mb.flags, mb.field_select = flags | FORWARD, s.own_parity
    if flags & BACKWARD:
        _read_vectors(s, peek(s.data, s.position), mb, 1)
    if flags & PATTERN:
        _read_pattern_blocks(s, mb)
    else:
        s.window = peek(s.data, s.position)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _skip_macroblocks(
    s: cython.pointer[Slice], first: cython.pointer[Macroblock], count: cython.int
) -> cython.void:
    """7.6.6. A macroblock of this slice lies just before the first."""
    skipped = cython.declare(Macroblock)
    memset(cython.address(skipped), 0, cython.sizeof(Macroblock))
    skipped.quantiser_scale, skipped.field_select = s.quantiser_scale, s.own_parity
    skipped.prediction = FRAME_BASED if s.is_frame else FIELD_BASED
    _reset_dc_predictors(s)
    i: cython.int
    if s.picture.picture_coding_type == P_PICTURE:
        _reset_vector_predictors(s)
        skipped.flags = SKIPPED | FORWARD
    else:
        skipped.flags = SKIPPED | (first - 1).flags & (FORWARD | BACKWARD)
        s.failed |= s.picture.picture_coding_type != B_PICTURE or skipped.flags == SKIPPED
        for i in range(2):
            if skipped.flags & (FORWARD << i):
                x: cython.int = s.vector_predictor[i][0][0] * s.full_pel[i]
                y: cython.int = s.vector_predictor[i][0][1] * (s.full_pel[i] + (not s.is_frame))
                skipped.vector[i][0][0] = skipped.vector[i][1][0] = cython.cast(int16_t, x)
                skipped.vector[i][0][1] = skipped.vector[i][1][1] = cython.cast(int16_t, y)
    for i in range(count):
        first[i] = skipped


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _read_address_increment(s: cython.pointer[Slice]) -> cython.int:
    """The increment, or 0 where the slice ends or fails."""
    increment: cython.int = 0
    while s.position <= s.limit and increment < 1 << 20:
        window: uint64_t = peek(s.data, s.position)
        code: Code = s.tables.address_increment[window >> 53]
        if code.length == 0:
            s.failed |= top(window, 23) != 0 or increment != 0
            return 0
        s.position += code.length
        if code.value == ADDRESS_ESCAPE:
            increment += 33
        elif code.value != ADDRESS_STUFFING:
            s.window = peek(s.data, s.position)
            return increment + code.value
    s.failed = True
    return 0


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _read_slice_header(s: cython.pointer[Slice], sequence: cython.pointer[Sequence]) -> cython.int:
    """From slice_vertical_position on. Returns the address of the first macroblock, or -1."""
    row: cython.int = top(peek(s.data, s.position), 8) - 1
    s.position += 8
    if s.mpeg2 and sequence.height > 2800:
        row += top(peek(s.data, s.position), 3) << 7
        s.position += 3
    code: cython.int = top(peek(s.data, s.position), 5)
    s.quantiser_scale = s.tables.quantiser_scale[s.picture.q_scale_type][code]
    s.position += 5
    while s.position <= s.limit and top(peek(s.data, s.position), 1):
        s.position += 9  # extra_information_slice
    s.position += 1
    s.failed = code == 0
    _reset_dc_predictors(s)
    _reset_vector_predictors(s)
    column: cython.int = _read_address_increment(s) - 1
    if s.failed or row < 0 or column < 0 or (s.mpeg2 and column >= sequence.mb_width):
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
    """The address after the slice's last macroblock, or -1 if it is damaged."""
    state: Slice = shared[0]  # a local, so that the compiler may keep it in registers
    s: cython.pointer[Slice] = cython.address(state)
    while True:
        # Another core may have gathered these bytes, and a miss would stall the whole chain.
        prefetch(s.data + (s.position >> 3) + 256)
        prefetch(macroblocks + address + 16)
        _read_macroblock(s, macroblocks + address)
        address += 1
        if s.failed or (junk_follows and address == end):
            break
        # By far the commonest increment, and a branch is quicker than a look-up.
        if s.window >> 63 and address < end and s.position <= s.limit:
            s.position, s.window = s.position + 1, s.window << 1
            continue
        increment: cython.int = _read_address_increment(s)
        s.failed |= address + increment > end
        if increment == 0 or s.failed:
            break
        if increment > 1:
            _skip_macroblocks(s, macroblocks + address, increment - 1)
            address += increment - 1
    shared.position = s.position
    return -1 if s.failed or s.position > s.limit else address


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
) -> cython.void:
    """Rows that were passed over repeat the row above. Anything else that is missing is damage."""
    while first < end:
        stop: cython.int = min((first // width + 1) * width, end)
        if first // width % row_step:
            size: cython.size_t = (stop - first) * cython.sizeof(Macroblock)
            memcpy(macroblocks + first, macroblocks + first - width, size)
        else:
            _conceal(macroblocks, first, stop)
        first = stop


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _prepare(
    s: cython.pointer[Slice], sequence: cython.pointer[Sequence], picture: cython.pointer[Picture]
) -> cython.void:
    s.picture = picture[0]
    s.limit = 8 * picture.end
    s.tables = tables()
    s.mpeg2 = sequence.mpeg2
    b14: cython.int = MPEG2_B14 if s.mpeg2 else MPEG1_B14
    s.inter_steps = s.tables.inter_steps[b14]
    s.intra_steps = s.tables.intra_steps[MPEG2_B15 if picture.intra_vlc_format else b14]
    s.is_frame = picture.picture_structure == FRAME_PICTURE
    s.extra_blocks = (1 << sequence.chroma_format) - 2
    s.own_parity = 15 if picture.picture_structure == BOTTOM_FIELD else 0
    s.r_size[0][0], s.r_size[0][1] = picture.forward_f_code_x - 1, picture.forward_f_code_y - 1
    s.r_size[1][0], s.r_size[1][1] = picture.backward_f_code_x - 1, picture.backward_f_code_y - 1
    s.full_pel[0] = 1 + picture.full_pel_forward_vector
    s.full_pel[1] = 1 + picture.full_pel_backward_vector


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
    """Fill in all `count` macroblocks, by concealment if need be, and count the bad slices."""
    s = cython.declare(Slice)
    memset(cython.address(s), 0, cython.sizeof(Slice))
    s.data = data
    _prepare(cython.address(s), sequence, picture)
    filled: cython.int = 0
    last_start: cython.int = -1
    at: int64_t = picture.start
    while at < picture.end - 3:
        at = find_zero_pair(data, at, picture.end - 3) + 1
        if at > picture.end - 3 or data[at + 1] != 1 or data[at + 2] > 0xAF:
            continue
        if (data[at + 2] - 1) % row_step:
            continue
        s.position = 8 * (at + 2)
        start: cython.int = _read_slice_header(cython.address(s), sequence)
        after: cython.int = -1
        if last_start < start < count:
            # An MPEG-2 slice keeps to its row (6.1.2).
            end: cython.int = count
            if sequence.mpeg2:
                end = (start // sequence.mb_width + 1) * sequence.mb_width
            bad_slices[0] += start < filled  # the slice before ran over
            filled = min(filled, start)
            # IMX recorders pad each picture out with bytes that need not be zero.
            padded: cython.bint = end == count and s.extra_blocks and sequence.low_delay
            after = _read_slice(cython.address(s), macroblocks, start, end, padded)
        if after < 0:
            bad_slices[0] += 1
        else:
            _fill_gap(macroblocks, filled, start, sequence.mb_width, row_step)
            filled, last_start = after, start
        # A damaged slice may have run a little way into the next start code.
        at = max(at + 3, (s.position >> 3) - (8 if after < 0 else 0))
    _fill_gap(macroblocks, filled, count, sequence.mb_width, row_step)


def parse(
    batch: CodedBatch,
    chosen: cython.Py_ssize_t[::1],
    row_steps: cython.Py_ssize_t[::1],
    macroblocks: Any,
) -> Any:
    """Parse the chosen frames into their rows of `macroblocks`. Returns each one's bad slices.

    A frame of two field pictures has the first field's macroblocks, then the second's. Where a
    frame's row step is 2, which only MPEG-2 allows, just every other row is read.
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
                cython.pointer[Macroblock], cython.address(out[chosen[i], 0, 0])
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
                else:
                    _conceal(target, count // 2, count)
    return bad_slices
