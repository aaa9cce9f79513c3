"""Turns the code tables into arrays that the next few bits of a stream index directly."""

import cython
from cython.cimports.scd_av.bitstream.lookup import (
    ADDRESS_ESCAPE,
    ADDRESS_STUFFING,
    MPEG1_B14,
    MPEG2_B14,
    MPEG2_B15,
    STEP_BITS,
    STEP_DC_BIAS,
    STEP_DC_SHIFT,
    STEP_ENDED,
    STEP_OPENS,
    Code,
    Tables,
)

from scd_av.bitstream import codes

_tables = cython.declare(Tables)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def tables() -> cython.pointer[Tables]:
    return cython.address(_tables)


@cython.cfunc
def _fill(table: cython.pointer[Code], index_bits: cython.int, entries: dict) -> None:
    index: cython.int
    for value, bits in entries.items():
        code: Code = Code(len(bits), value)
        spare: cython.int = index_bits - code.length
        first: cython.int = int(bits, 2) << spare
        for index in range(first, first + (1 << spare)):
            table[index] = code


@cython.cfunc
def _fill_lengths(lengths: cython.p_uchar, coefficients: dict) -> None:
    # Codes longer than the index share their length with all others of the same first bits.
    index: cython.int
    for bits in coefficients.values():
        length: cython.int = len(bits)
        spare: cython.int = max(STEP_BITS - length, 0)
        first: cython.int = int(bits[:STEP_BITS], 2) << spare
        for index in range(first, first + (1 << spare)):
            lengths[index] = length + 1


@cython.cfunc
def _step(index: cython.int, used: cython.int, table: cython.int) -> cython.int:
    """Pass the codes in the index from bit `used` on: the bits passed, and STEP_ENDED."""
    b15: cython.bint = table == MPEG2_B15
    end_code: cython.int = 0b0110 if b15 else 0b10
    end_length: cython.int = 4 if b15 else 2
    while used < STEP_BITS:
        known: cython.int = STEP_BITS - used
        rest: cython.int = (index << used) & ((1 << STEP_BITS) - 1)
        length: cython.int = _tables.coefficient_length[b15][rest]
        if known >= end_length and rest >> (STEP_BITS - end_length) == end_code:
            return (used + end_length) | STEP_ENDED
        if known >= 6 and rest >> (STEP_BITS - 6) == 1 and table != MPEG1_B14:
            return used + 24  # MPEG-2's escape has one length; MPEG-1's depends on the level
        if length == 0 or (used and length - 1 > known):
            break
        used += length
    return used


@cython.cfunc
def _first_step(index: cython.int, table: cython.int) -> cython.int:
    """The step at the start of a non-intra block, which may hold the DC term."""
    code: Code = _tables.dc_level[index << (15 - STEP_BITS)]
    used: cython.int = _tables.coefficient_length[0][index]
    if index >> (STEP_BITS - 1):
        code, used = Code(1, 1), 2
    if used == 0 or used > STEP_BITS:
        return 0
    dc: cython.int = 2 * code.value + 1 if code.length else 0
    if (index >> (STEP_BITS - used)) & 1:
        dc = -dc
    return _step(index, used, table) | (dc + STEP_DC_BIAS) << STEP_DC_SHIFT | STEP_OPENS


@cython.cfunc
def _build() -> None:
    increments = codes.B1_ADDRESS_INCREMENT | {
        ADDRESS_ESCAPE: codes.MACROBLOCK_ESCAPE,
        ADDRESS_STUFFING: codes.MACROBLOCK_STUFFING,
    }
    _fill(_tables.address_increment, 11, increments)
    _fill(_tables.macroblock_type[1], 6, codes.B2_I_TYPE)
    _fill(_tables.macroblock_type[2], 6, codes.B3_P_TYPE)
    _fill(_tables.macroblock_type[3], 6, codes.B4_B_TYPE)
    _fill(_tables.macroblock_type[4], 6, {codes.INTRA: codes.B2_I_TYPE[codes.INTRA]})
    _fill(_tables.block_pattern, 9, codes.B9_BLOCK_PATTERN)
    _fill(_tables.motion_code, 10, codes.B10_MOTION_CODE)
    _fill(_tables.dual_prime, 2, {abs(v) + (v < 0): b for v, b in codes.B11_DUAL_PRIME.items()})
    _fill(_tables.dc_size[0], 10, codes.B12_LUMA_DC_SIZE)
    _fill(_tables.dc_size[1], 10, codes.B13_CHROMA_DC_SIZE)
    levels = {level: bits for (run, level), bits in codes.B14_COEFFICIENTS.items() if run == 0}
    _fill(_tables.dc_level, 15, levels)
    _fill_lengths(_tables.coefficient_length[0], codes.B14_COEFFICIENTS)
    _fill_lengths(_tables.coefficient_length[1], codes.B15_COEFFICIENTS)

    index: cython.int
    table: cython.int
    block: cython.int
    for table in (MPEG1_B14, MPEG2_B14, MPEG2_B15):
        for index in range(1 << STEP_BITS):
            _tables.steps[table][index] = _step(index, 0, table)
            if table != MPEG2_B15:
                _tables.steps[table][STEP_ENDED + index] = _first_step(index, table)
    for index in range(32):
        _tables.quantiser_scale[0][index] = 2 * index
        _tables.quantiser_scale[1][index] = codes.NON_LINEAR_SCALE[index]
    for index in range(64):
        for block in range(6):
            coded: cython.bint = index & (32 >> block) != 0
            _tables.block_places[index][block] = _tables.block_places[index][6] if coded else 7
            _tables.block_places[index][6] += coded


_build()
