"""One 8x8 block: its transform, the choice of its levels, their codes, and what a decoder sees."""

import math

import cython
from cython.cimports.libc.math import fabsf
from cython.cimports.libc.stdint import uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.ratecontrol.blocks import (
    ESCAPE_BITS,
    MAX_LEVEL,
    ROUNDING_BIAS,
    WORDS_PER_RUN,
    WORDS_PER_TABLE,
    Block,
    Word,
    Writer,
    put,
    put_word,
)

from scd_av.bitstream.mpeg2 import codes

# fmt: off
# This is the default matrix for intra blocks (6.3.11). That for the others is 16 throughout.
INTRA_MATRIX = cython.declare(cython.int[64], [
    8, 16, 19, 22, 26, 27, 29, 34,  16, 16, 22, 24, 27, 29, 34, 37,
    19, 22, 26, 27, 29, 34, 34, 38,  22, 22, 26, 27, 29, 34, 37, 40,
    22, 26, 27, 29, 32, 35, 40, 48,  26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69,  27, 29, 35, 38, 46, 56, 69, 83,
])
# fmt: on
ZIGZAG = cython.declare(cython.int[64])  # Figure 7-2
# Each coefficient's step per unit of quantiser_scale, for non-intra and then for intra blocks.
STEPS = cython.declare(cython.float[128])
BASIS = cython.declare(cython.float[64])  # the DCT of Annex A, with a frequency in each row
BASIS_TRANSPOSED = cython.declare(cython.float[64])
# The codes of Table B.14, and then those of Table B.15, which intra blocks use. A length of 0
# means that the run and level take an escape.
COEFFICIENTS = cython.declare(Word[8192])
END_OF_BLOCK = cython.declare(Word[2])

# A coefficient that is smaller than this many steps is always left at zero.
INTRA_DEAD_ZONE = cython.declare(cython.double, 0.55)
NON_INTRA_DEAD_ZONE = cython.declare(cython.double, 0.85)


@cython.cfunc
def word_of(code: str) -> Word:
    """The Word for a code that is written as text, such as "0101"."""
    return Word(int(code, 2), len(code))


@cython.cfunc
def _build_scan_tables() -> None:
    index = 0
    for diagonal in range(15):
        # The scan runs down the odd diagonals and up the even ones.
        rows = range(8) if diagonal % 2 else range(7, -1, -1)
        for row in rows:
            column = diagonal - row
            if 0 <= column < 8:
                ZIGZAG[index] = 8 * row + column
                index += 1
    for index in range(64):
        STEPS[index] = 1
        STEPS[64 + index] = INTRA_MATRIX[index] / 16.0


@cython.cfunc
def _build_basis() -> None:
    for u in range(8):
        for x in range(8):
            weight = math.cos((2 * x + 1) * u * math.pi / 16) * math.sqrt(0.25 if u else 0.125)
            BASIS[8 * u + x] = weight
            BASIS_TRANSPOSED[8 * x + u] = weight


@cython.cfunc
def _build_code_tables() -> None:
    for table, entries in enumerate([codes.B14_COEFFICIENTS, codes.B15_COEFFICIENTS]):
        for (run, level), code in entries.items():
            COEFFICIENTS[WORDS_PER_TABLE * table + WORDS_PER_RUN * run + level] = word_of(code)
    END_OF_BLOCK[0] = word_of(codes.B14_END_OF_BLOCK)
    END_OF_BLOCK[1] = word_of(codes.B15_END_OF_BLOCK)


_build_scan_tables()
_build_basis()
_build_code_tables()


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _multiply(left: cython.p_float, right: cython.p_float, out: cython.p_float) -> cython.void:
    """The product of two 8x8 matrices."""
    sums = cython.declare(cython.float[8])
    row: cython.int
    k: cython.int
    i: cython.int
    for row in range(8):
        for i in range(8):
            sums[i] = left[8 * row] * right[i]
        for k in range(1, 8):
            for i in range(8):
                sums[i] += left[8 * row + k] * right[8 * k + i]
        for i in range(8):
            out[8 * row + i] = sums[i]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _coefficient_word(
    intra: cython.bint, run: cython.int, level: cython.int, is_first: cython.bint
) -> Word:
    """The code of a run and a level, without the sign bit."""
    if is_first and not intra and run == 0 and level == 1:
        return Word(1, 1)  # Table B.14 has a shorter code for this as a block's first coefficient.
    column: cython.int = min(level, WORDS_PER_RUN - 1)
    return COEFFICIENTS[WORDS_PER_TABLE * intra + WORDS_PER_RUN * run + column]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _subtract(
    source: cython.pointer[cython.const[uint8_t]],
    prediction: cython.pointer[cython.const[uint8_t]],
    stride: cython.int,
    residual: cython.p_float,
) -> cython.int:
    """Fill in the residual, and return the sum of its squares."""
    # Packing both blocks first makes the subtraction one loop, which the compiler can vectorise.
    packed = cython.declare(uint8_t[128])
    energy: cython.int = 0
    i: cython.int
    for i in range(8):
        memcpy(packed + 8 * i, source + i * stride, 8)
        memcpy(packed + 64 + 8 * i, prediction + i * stride, 8)
    for i in range(64):
        difference: cython.short = packed[i] - packed[64 + i]
        residual[i] = difference
        energy += difference * difference
    return energy


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _find_candidates(
    coefficients: cython.p_float, intra: cython.bint, scale: cython.int, places: cython.p_int
) -> cython.int:
    """List the places in the scan whose coefficients are outside the dead zone, and count them."""
    steps: cython.p_float = STEPS + 64 * intra
    threshold: cython.float = scale * (INTRA_DEAD_ZONE if intra else NON_INTRA_DEAD_ZONE)
    is_large = cython.declare(uint8_t[64])
    any_is_large: cython.int = 0
    i: cython.int
    # Neither loop has a branch in it, and the first is in raster order so that it is vectorised.
    for i in range(64):
        is_large[i] = fabsf(coefficients[i]) >= threshold * steps[i]
        any_is_large |= is_large[i]
    if not any_is_large:
        return 0
    first_place: cython.int = 1 if intra else 0
    count: cython.int = 0
    for i in range(first_place, 64):
        places[count] = i
        count += is_large[ZIGZAG[i]]
    return count


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _choose_levels(
    coefficients: cython.p_float,
    intra: cython.bint,
    scale: cython.int,
    bit_price: cython.float,
    block: cython.pointer[Block],
) -> cython.void:
    """Trellis quantisation of all but an intra block's DC coefficient.

    The best levels are a shortest path. Node n stands for a level at place n - 1 of the scan, and
    an edge for the run of zeros between two levels. A path's cost is counted from that of leaving
    every level at zero, so it is negative if the path is worth coding.
    """
    places = cython.declare(cython.int[65])
    candidates: cython.int = _find_candidates(coefficients, intra, scale, places)

    # For each node, these describe the cheapest path that ends there.
    path_cost = cython.declare(cython.float[65])
    previous_node = cython.declare(cython.int[65])
    node_level = cython.declare(cython.int[65])
    # These are the nodes from which a run may still start.
    survivors = cython.declare(cython.int[65])
    start_node: cython.int = 1 if intra else 0
    path_cost[start_node] = 0
    survivors[0] = start_node
    survivor_count: cython.int = 1

    best_node: cython.int = start_node
    # A non-intra block with no levels is not coded at all, which saves its end of block too.
    best_cost: cython.float = 0 if intra else -bit_price * END_OF_BLOCK[0].length
    # A decoder adds half a step to each level of a non-intra block (7.4.2.3).
    offset: cython.float = 0 if intra else 0.5
    steps: cython.p_float = STEPS + 64 * intra
    level: cython.int
    i: cython.int
    j: cython.int
    for i in range(candidates):
        place: cython.int = places[i]
        magnitude: cython.float = fabsf(coefficients[ZIGZAG[place]])
        step: cython.float = scale * steps[ZIGZAG[place]]
        nearest: cython.int = cython.cast(cython.int, magnitude / step - offset + 0.5)
        nearest = min(max(nearest, 1), MAX_LEVEL)
        node: cython.int = place + 1
        path_cost[node] = 1e30
        for level in range(max(nearest - 1, 1), nearest + 1):
            error: cython.float = magnitude - (level + offset) * step
            for j in range(survivor_count):
                origin: cython.int = survivors[j]
                word: Word = _coefficient_word(intra, place - origin, level, origin == 0)
                bits: cython.int = word.length + 1 if word.length else ESCAPE_BITS
                cost: cython.float = path_cost[origin] + error * error - magnitude * magnitude
                cost += bit_price * bits
                if cost < path_cost[node]:
                    path_cost[node] = cost
                    previous_node[node] = origin
                    node_level[node] = level
        # An earlier node that costs more will not win later, as its runs are longer too.
        while survivor_count and path_cost[survivors[survivor_count - 1]] > path_cost[node]:
            survivor_count -= 1
        survivors[survivor_count] = node
        survivor_count += 1
        if path_cost[node] < best_cost:
            best_node = node
            best_cost = path_cost[node]

    if best_node == start_node:
        return
    block.last = best_node - 1
    block.cost += best_cost + (0 if intra else bit_price * END_OF_BLOCK[0].length)
    node = best_node
    while node != start_node:
        is_negative: cython.bint = coefficients[ZIGZAG[node - 1]] < 0
        block.levels[node - 1] = -node_level[node] if is_negative else node_level[node]
        node = previous_node[node]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def quantise(
    source: cython.pointer[cython.const[uint8_t]],
    prediction: cython.pointer[cython.const[uint8_t]],
    stride: cython.int,
    intra: cython.bint,
    scale: cython.int,
    bit_price: cython.float,
    block: cython.pointer[Block],
) -> cython.void:
    """Fill `block` with the levels that minimise squared error plus `bit_price` times bits."""
    values = cython.declare(cython.float[64])  # the residual, and then its coefficients
    halfway = cython.declare(cython.float[64])
    energy: cython.int = _subtract(source, prediction, stride, values)
    memset(block.levels, 0, cython.sizeof(block.levels))
    block.last = -1
    block.cost = energy
    if not intra and energy < max(scale * scale, 4 * bit_price):
        return  # No coefficient could remove enough error to pay for its bits.
    _multiply(BASIS, values, halfway)
    _multiply(halfway, BASIS_TRANSPOSED, values)
    if intra:
        # The DC level is always coded, and at 8 bits of precision its step is 8 (7.4.1).
        block.levels[0] = cython.cast(cython.int, values[0] / 8 + 0.5)
        block.last = 0
        error: cython.float = values[0] - 8 * block.levels[0]
        block.cost += error * error - values[0] * values[0] + bit_price * END_OF_BLOCK[1].length
    _choose_levels(values, intra, scale, bit_price, block)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _dequantise(
    block: cython.pointer[cython.const[Block]],
    intra: cython.bint,
    scale: cython.int,
    coefficients: cython.p_float,
) -> cython.void:
    """Inverse quantisation (7.4). The divisions are C's, which truncate as the standard's do."""
    memset(coefficients, 0, 64 * cython.sizeof(cython.float))
    total: cython.int = 0
    place: cython.int
    value: cython.int
    for place in range(block.last + 1):
        level: cython.int = block.levels[place]
        if not intra:
            sign: cython.int = (level > 0) - (level < 0)
            value = (2 * level + sign) * scale // 2
        elif place == 0:
            value = 8 * level
        else:
            value = level * INTRA_MATRIX[ZIGZAG[place]] * scale // 16
        value = min(max(value, -2048), 2047)  # 7.4.3, saturation
        coefficients[ZIGZAG[place]] = value
        total += value
    if not total & 1:  # 7.4.4, mismatch control
        coefficients[63] = cython.cast(cython.int, coefficients[63]) ^ 1


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def reconstruct(
    block: cython.pointer[cython.const[Block]],
    prediction: cython.pointer[cython.const[uint8_t]],
    stride: cython.int,
    intra: cython.bint,
    scale: cython.int,
    out: cython.pointer[uint8_t],
    out_stride: cython.Py_ssize_t,
) -> cython.void:
    """Write to `out` the pixels that a decoder makes of the block (7.4 to 7.6.8)."""
    values = cython.declare(cython.float[64])  # the coefficients, and then the residual
    halfway = cython.declare(cython.float[64])
    y: cython.int
    x: cython.int
    if block.last < 0:
        for y in range(8):
            memcpy(out + y * out_stride, prediction + y * stride, 8)
        return
    _dequantise(block, intra, scale, values)
    _multiply(BASIS_TRANSPOSED, values, halfway)
    _multiply(halfway, BASIS, values)
    # A cast truncates towards zero, so it rounds properly only once the value is made positive.
    bias: cython.float = ROUNDING_BIAS + 0.5
    for y in range(8):
        for x in range(8):
            residual: cython.int = cython.cast(cython.int, values[8 * y + x] + bias) - ROUNDING_BIAS
            out[y * out_stride + x] = min(max(prediction[y * stride + x] + residual, 0), 255)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def put_coefficients(
    out: cython.pointer[Writer], block: cython.pointer[cython.const[Block]], intra: cython.bint
) -> cython.void:
    """Write the block's levels, except for an intra block's DC level (6.2.6)."""
    first_place: cython.int = 1 if intra else 0
    run_start: cython.int = first_place
    place: cython.int
    for place in range(first_place, block.last + 1):
        level: cython.int = block.levels[place]
        if not level:
            continue
        run: cython.int = place - run_start
        word: Word = _coefficient_word(intra, run, int_abs(level), run_start == 0)
        if word.length:
            sign_bit: cython.int = level < 0
            put(out, (word.bits << 1) | sign_bit, word.length + 1)
        else:
            put(out, (1 << 18) | (run << 12) | (level & 0xFFF), ESCAPE_BITS)
        run_start = place + 1
    put_word(out, END_OF_BLOCK[intra])
