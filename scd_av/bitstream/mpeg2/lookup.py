"""Turns the code tables into arrays that the next few bits of a stream index directly."""

import cython
from cython.cimports.libc.string import memset
from cython.cimports.scd_av.bitstream.mpeg2.lookup import (
    ADDRESS_BITS,
    ADDRESS_ESCAPE,
    ADDRESS_STUFFING,
    CODED_COUNT,
    DC_SIZE_BITS,
    DUAL_PRIME_BITS,
    END_OF_BLOCK,
    ESCAPED_TERM,
    MOTION_BITS,
    MPEG1_B14,
    MPEG1_SHORT_ESCAPE_BITS,
    MPEG2_B14,
    MPEG2_B15,
    MPEG2_ESCAPE_BITS,
    NOT_CODED,
    PATTERN_BITS,
    STEP_BITS,
    STEP_ENDED,
    TYPE_BITS,
    Code,
    Tables,
    dc_term_index,
)
from cython.cimports.scd_av.bitstream.mpeg2.syntax import B_PICTURE, D_PICTURE, I_PICTURE, P_PICTURE

from scd_av.bitstream.mpeg2 import codes

_tables = cython.declare(Tables)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def tables() -> cython.pointer[Tables]:
    return cython.address(_tables)


@cython.cfunc
def _fill(table: cython.pointer[Code], index_bits: cython.int, entries: dict) -> None:
    """Enter each code at every index that begins with its bits."""
    index: cython.int
    for value, bits in entries.items():
        code: Code = Code(len(bits), value)
        spare: cython.int = index_bits - code.length
        first: cython.int = int(bits, 2) << spare
        for index in range(first, first + (1 << spare)):
            table[index] = code


@cython.cfunc
def _fill_lengths(lengths: cython.p_uchar, table: cython.int) -> None:
    """Build a binary tree that tells a coefficient code's length from its first few bits.

    The node for a prefix of `count` bits is at (1 << count) + prefix. It holds the length that all
    the codes with that prefix share, or else 0. The length includes the sign bit. An end_of_block
    is left out, so that a step stops at it.
    """
    coefficients = codes.B15_COEFFICIENTS if table == MPEG2_B15 else codes.B14_COEFFICIENTS
    entries = {bits[:STEP_BITS]: len(bits) + 1 for bits in coefficients.values()}
    if table == MPEG1_B14:
        # An escape is long only if the seven bits after its sign are all 0. An index shows just
        # the first of those, so the length is known only where that one is 1.
        for run_and_sign in range(128):
            entries[f"{codes.COEFFICIENT_ESCAPE}{run_and_sign:07b}1"] = MPEG1_SHORT_ESCAPE_BITS
    else:
        entries[codes.COEFFICIENT_ESCAPE] = MPEG2_ESCAPE_BITS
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
    """Pass the codes from bit `used` of an index on, while their lengths are known.

    Returns the bit after the last of them, which may lie beyond the index.
    """
    while used < STEP_BITS:
        marker: cython.int = 1 << (STEP_BITS - used)
        length: cython.int = lengths[marker + (index & (marker - 1))]
        if length == 0:
            break
        used += length
    return used


@cython.cfunc
def _intra_step(lengths: cython.p_uchar, index: cython.int, b15: cython.bint) -> cython.int:
    """The entry of Tables.intra_steps for an index."""
    end_code: cython.int = 0b0110 if b15 else END_OF_BLOCK
    end_length: cython.int = 4 if b15 else 2
    used: cython.int = _pass_codes(lengths, index, 0)
    spare: cython.int = STEP_BITS - used - end_length
    if spare >= 0 and (index >> spare) & ((1 << end_length) - 1) == end_code:
        return (used + end_length) | STEP_ENDED
    return used


@cython.cfunc
def _inter_step(lengths: cython.p_uchar, index: cython.int) -> cython.int:
    """The entry of Tables.inter_steps for an index."""
    if index >> (STEP_BITS - 2) != END_OF_BLOCK:
        return _pass_codes(lengths, index, 0)
    # A block's first code cannot end it, so there "1s" stands for a level of 1 (B.14, note 3).
    if (index >> (STEP_BITS - 3)) & 1:
        return _pass_codes(lengths, index, 4)
    return _pass_codes(lengths, index, 2)


@cython.cfunc
def _fill_steps(table: cython.int) -> None:
    lengths = cython.declare(cython.uchar[32768])  # 2 << STEP_BITS
    _fill_lengths(lengths, table)
    index: cython.int
    for index in range(1 << STEP_BITS):
        _tables.intra_steps[table][index] = _intra_step(lengths, index, table == MPEG2_B15)
        if table != MPEG2_B15:
            _tables.inter_steps[table][index] = _inter_step(lengths, index)


@cython.cfunc
def _fill_dc_terms() -> None:
    levels = {level: bits for (run, level), bits in codes.B14_COEFFICIENTS.items() if run == 0}
    levels[1] = "1"  # A block's first code has this shorter form.
    # The index shows only the first three bits of an escape's run.
    terms = {codes.COEFFICIENT_ESCAPE + "000": ESCAPED_TERM}
    for level, bits in levels.items():
        terms[bits + "0"] = 2 * level + 1
        terms[bits + "1"] = -2 * level - 1
    for bits, term in terms.items():
        first: cython.int = dc_term_index(int(bits.ljust(16, "0"), 2))
        last: cython.int = dc_term_index(int(bits.ljust(16, "1"), 2))
        memset(_tables.dc_term + first, term, last - first + 1)


@cython.cfunc
def _fill_codes() -> None:
    increments = codes.B1_ADDRESS_INCREMENT | {
        ADDRESS_ESCAPE: codes.MACROBLOCK_ESCAPE,
        ADDRESS_STUFFING: codes.MACROBLOCK_STUFFING,
    }
    _fill(_tables.address_increment, ADDRESS_BITS, increments)
    _fill(_tables.macroblock_type[I_PICTURE], TYPE_BITS, codes.B2_I_TYPE)
    _fill(_tables.macroblock_type[P_PICTURE], TYPE_BITS, codes.B3_P_TYPE)
    _fill(_tables.macroblock_type[B_PICTURE], TYPE_BITS, codes.B4_B_TYPE)
    intra_only = {codes.INTRA: codes.B2_I_TYPE[codes.INTRA]}
    _fill(_tables.macroblock_type[D_PICTURE], TYPE_BITS, intra_only)
    _fill(_tables.block_pattern, PATTERN_BITS, codes.B9_BLOCK_PATTERN)
    _fill(_tables.motion_code, MOTION_BITS, codes.B10_MOTION_CODE)
    # A Code's value is unsigned, and only a dmvector's length is used, so these are just numbered.
    _fill(_tables.dual_prime, DUAL_PRIME_BITS, dict(enumerate(codes.B11_DUAL_PRIME.values())))
    _fill(_tables.dc_size[0], DC_SIZE_BITS, codes.B12_LUMA_DC_SIZE)
    _fill(_tables.dc_size[1], DC_SIZE_BITS, codes.B13_CHROMA_DC_SIZE)


@cython.cfunc
def _fill_quantiser_scales() -> None:
    code: cython.int
    for code in range(32):
        _tables.quantiser_scale[0][code] = 2 * code
        _tables.quantiser_scale[1][code] = codes.NON_LINEAR_SCALE[code]


@cython.cfunc
def _fill_block_places() -> None:
    pattern: cython.int
    block: cython.int
    for pattern in range(64):
        places: cython.p_uchar = _tables.block_places[pattern]
        coded: cython.int = 0
        for block in range(6):
            if pattern & (32 >> block):
                places[block] = coded
                coded += 1
            else:
                places[block] = NOT_CODED
        places[CODED_COUNT] = coded


_fill_codes()
_fill_dc_terms()
_fill_steps(MPEG1_B14)
_fill_steps(MPEG2_B14)
_fill_steps(MPEG2_B15)
_fill_quantiser_scales()
_fill_block_places()
