"""Turns the code tables into arrays that the next few bits of a stream index directly."""

import cython
from cython.cimports.libc.string import memset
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
    Code,
    Tables,
    dc_term_index,
)

from scd_av.bitstream.mpeg2 import codes

_ESCAPE = "000001"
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
def _fill_lengths(lengths: cython.p_uchar, table: cython.int) -> None:
    """At (1 << count) + bits: the length that all codes starting with those bits share, or 0.

    The sign counts, and an end_of_block has no length here.
    """
    coefficients = codes.B15_COEFFICIENTS if table == MPEG2_B15 else codes.B14_COEFFICIENTS
    entries = {bits[:STEP_BITS]: len(bits) + 1 for bits in coefficients.values()}
    if table == MPEG1_B14:  # only a level whose last seven bits are 0 is followed by eight more
        entries |= {f"{_ESCAPE}{run_and_sign:07b}1": 20 for run_and_sign in range(128)}
    else:
        entries[_ESCAPE] = 24
    memset(lengths, 0, 2 << STEP_BITS)
    for bits, length in entries.items():
        spare: cython.int = STEP_BITS - len(bits)
        first: cython.int = int("1" + bits, 2) << spare
        memset(lengths + first, length, 1 << spare)
    node: cython.int
    for node in range((1 << STEP_BITS) - 1, 0, -1):
        lengths[node] = lengths[2 * node] if lengths[2 * node] == lengths[2 * node + 1] else 0


@cython.cfunc
def _pass_codes(lengths: cython.p_uchar, index: cython.int, used: cython.int) -> cython.int:
    """From bit `used` of an index, the bit at which the codes of known length end."""
    while used < STEP_BITS:
        marker: cython.int = 1 << (STEP_BITS - used)
        length: cython.int = lengths[marker + (index & (marker - 1))]
        if length == 0:
            break
        used += length
    return used


@cython.cfunc
def _intra_step(lengths: cython.p_uchar, index: cython.int, b15: cython.bint) -> cython.int:
    end_code: cython.int = 0b0110 if b15 else END_OF_BLOCK
    end_length: cython.int = 4 if b15 else 2
    used: cython.int = _pass_codes(lengths, index, 0)
    spare: cython.int = STEP_BITS - used - end_length
    if spare >= 0 and (index >> spare) & ((1 << end_length) - 1) == end_code:
        return (used + end_length) | STEP_ENDED
    return used


@cython.cfunc
def _inter_step(lengths: cython.p_uchar, index: cython.int) -> cython.int:
    if index >> (STEP_BITS - 2) != END_OF_BLOCK:
        return _pass_codes(lengths, index, 0)
    # A block's first code cannot end it, so there "1s" stands for a level of 1 (B.14, note 3).
    short_first: cython.int = (index >> (STEP_BITS - 3)) & 1
    return _pass_codes(lengths, index, 2 + 2 * short_first)


@cython.cfunc
def _fill_steps(table: cython.int) -> None:
    lengths = cython.declare(cython.uchar[32768])
    _fill_lengths(lengths, table)
    index: cython.int
    for index in range(1 << STEP_BITS):
        _tables.intra_steps[table][index] = _intra_step(lengths, index, table == MPEG2_B15)
        if table != MPEG2_B15:
            _tables.inter_steps[table][index] = _inter_step(lengths, index)


@cython.cfunc
def _fill_dc_terms() -> None:
    levels = {level: bits for (run, level), bits in codes.B14_COEFFICIENTS.items() if run == 0}
    terms = {_ESCAPE + "000": ESCAPED_TERM}
    for level, bits in (levels | {1: "1"}).items():
        terms |= {bits + "0": 2 * level + 1, bits + "1": -2 * level - 1}
    for bits, term in terms.items():
        first: cython.int = dc_term_index(int(bits.ljust(16, "0"), 2))
        last: cython.int = dc_term_index(int(bits.ljust(16, "1"), 2))
        memset(_tables.dc_term + first, term, last - first + 1)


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
    _fill_dc_terms()
    for table in (MPEG1_B14, MPEG2_B14, MPEG2_B15):
        _fill_steps(table)

    index: cython.int
    block: cython.int
    for index in range(32):
        _tables.quantiser_scale[0][index] = 2 * index
        _tables.quantiser_scale[1][index] = codes.NON_LINEAR_SCALE[index]
    for index in range(64):
        for block in range(6):
            coded: cython.bint = index & (32 >> block) != 0
            _tables.block_places[index][block] = _tables.block_places[index][6] if coded else 7
            _tables.block_places[index][6] += coded


_build()
