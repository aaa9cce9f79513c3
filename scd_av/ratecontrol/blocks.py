"""One 8x8 block: its transform, the choice of its levels, their codes, and what a decoder sees."""

import math

import cython
from cython.cimports.libc.math import fabsf
from cython.cimports.libc.stdint import uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.ratecontrol.blocks import Block, Word, Writer, put, put_word

from scd_av.bitstream.mpeg2 import codes

# fmt: off
# 6.3.11, the default matrix for intra blocks. That for the others is 16 throughout.
INTRA_MATRIX = cython.declare(cython.int[64], [
    8, 16, 19, 22, 26, 27, 29, 34,  16, 16, 22, 24, 27, 29, 34, 37,
    19, 22, 26, 27, 29, 34, 34, 38,  22, 22, 26, 27, 29, 34, 37, 40,
    22, 26, 27, 29, 32, 35, 40, 48,  26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69,  27, 29, 35, 38, 46, 56, 69, 83,
])
# fmt: on
ZIGZAG = cython.declare(cython.int[64])  # Figure 7-2
STEPS = cython.declare(cython.float[128])  # per unit of quantiser_scale: non-intra, then intra
BASIS = cython.declare(cython.float[64])  # Annex A: a frequency to each row
BASIS_TRANSPOSED = cython.declare(cython.float[64])
# By table (B.14, B.15), run and level. A length of 0 means that it takes an escape.
COEFFICIENTS = cython.declare(Word[8192])
END_OF_BLOCK = cython.declare(Word[2])


@cython.cfunc
def word_of(code: str) -> Word:
    return Word(int(code, 2), len(code))


@cython.cfunc
def _build() -> None:
    places = [(v + u, v if (v + u) % 2 else u, 8 * v + u) for v in range(8) for u in range(8)]
    for i, place in enumerate(sorted(places)):
        ZIGZAG[i] = place[2]
        STEPS[i], STEPS[64 + i] = 1, INTRA_MATRIX[i] / 16.0
    for u in range(8):
        for x in range(8):
            weight = math.cos((2 * x + 1) * u * math.pi / 16) * math.sqrt(0.25 if u else 0.125)
            BASIS[8 * u + x] = BASIS_TRANSPOSED[8 * x + u] = weight
    for table, entries in enumerate([codes.B14_COEFFICIENTS, codes.B15_COEFFICIENTS]):
        for (run, level), code in entries.items():
            COEFFICIENTS[4096 * table + 64 * run + level] = word_of(code)
    END_OF_BLOCK[0] = word_of(codes.B14_END_OF_BLOCK)
    END_OF_BLOCK[1] = word_of(codes.B15_END_OF_BLOCK)


_build()


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _multiply(a: cython.p_float, b: cython.p_float, out: cython.p_float) -> cython.void:
    sums = cython.declare(cython.float[8])
    row: cython.int
    k: cython.int
    i: cython.int
    for row in range(8):
        for i in range(8):
            sums[i] = a[8 * row] * b[i]
        for k in range(1, 8):
            for i in range(8):
                sums[i] += a[8 * row + k] * b[8 * k + i]
        for i in range(8):
            out[8 * row + i] = sums[i]


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _word(intra: cython.bint, run: cython.int, level: cython.int, first: cython.bint) -> Word:
    """Without the sign."""
    if first and not intra and run == 0 and level == 1:
        return Word(1, 1)
    return COEFFICIENTS[4096 * intra + 64 * run + min(level, 63)]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def quantise(
    source: cython.pointer[cython.const[uint8_t]],
    prediction: cython.pointer[cython.const[uint8_t]],
    stride: cython.int,
    intra: cython.bint,
    scale: cython.int,
    price: cython.float,
    block: cython.pointer[Block],
) -> cython.void:
    """Choose the levels for which squared error plus `price` times bits is least.

    It is a shortest path: each node is a coefficient worth coding, and an edge is a run of zeros.
    """
    values = cython.declare(cython.float[64])
    half = cython.declare(cython.float[64])
    packed = cython.declare(uint8_t[128])
    energy: cython.int = 0
    i: cython.int
    for i in range(8):
        memcpy(packed + 8 * i, source + i * stride, 8)
        memcpy(packed + 64 + 8 * i, prediction + i * stride, 8)
    for i in range(64):
        difference: cython.short = packed[i] - packed[64 + i]
        values[i] = difference
        energy += difference * difference
    memset(block.levels, 0, 128)
    block.last, block.cost = -1, energy
    if not intra and energy < max(scale * scale, 4 * price):
        return  # no coefficient could pay for itself
    _multiply(BASIS, values, half)
    _multiply(half, BASIS_TRANSPOSED, values)
    if intra:
        block.levels[0], block.last = cython.cast(cython.int, values[0] / 8 + 0.5), 0
        error: cython.float = values[0] - 8 * block.levels[0]
        block.cost += error * error - values[0] * values[0] + price * END_OF_BLOCK[1].length

    # Node 0 is the start, and node i + 1 is a level at place i.
    gain = cython.declare(cython.float[65])
    before = cython.declare(cython.int[65])
    chosen = cython.declare(cython.int[65])
    open_nodes = cython.declare(cython.int[65])
    gain[intra], open_nodes[0] = 0, intra
    count: cython.int = 1
    best_node: cython.int = intra
    best_gain: cython.float = 0 if intra else -price * END_OF_BLOCK[0].length
    offset: cython.float = 0 if intra else 0.5
    place: cython.int
    level: cython.int
    j: cython.int
    steps: cython.p_float = STEPS + 64 * intra
    least: cython.float = scale * (0.55 if intra else 0.85)
    worthy = cython.declare(uint8_t[64])
    any_worthy: cython.int = 0
    for i in range(64):  # vectorised
        worthy[i] = fabsf(values[i]) >= least * steps[i]
        any_worthy |= worthy[i]
    places = cython.declare(cython.int[65])
    candidates: cython.int = 0
    for place in range(intra, 64 if any_worthy else 0):
        places[candidates] = place
        candidates += worthy[ZIGZAG[place]]
    for i in range(candidates):
        place = places[i]
        size: cython.float = fabsf(values[ZIGZAG[place]])
        step: cython.float = scale * steps[ZIGZAG[place]]
        nearest: cython.int = min(max(cython.cast(cython.int, size / step - offset + 0.5), 1), 2047)
        node: cython.int = place + 1
        gain[node] = 1e30
        for level in range(max(nearest - 1, 1), nearest + 1):
            error = size - (level + offset) * step
            for j in range(count):
                start: cython.int = open_nodes[j]
                length: cython.int = _word(intra, place - start, level, start == 0).length
                total: cython.float = gain[start] + error * error - size * size
                total += price * (length + 1 if length else 24)
                if total < gain[node]:
                    gain[node], before[node], chosen[node] = total, start, level
        while count and gain[open_nodes[count - 1]] > gain[node]:
            count -= 1  # a longer run from a worse node will not win
        open_nodes[count] = node
        count += 1
        if gain[node] < best_gain:
            best_node, best_gain = node, gain[node]
    if best_node == intra:
        return
    block.last = best_node - 1
    block.cost += best_gain + (0 if intra else price * END_OF_BLOCK[0].length)
    while best_node != intra:
        negative: cython.bint = values[ZIGZAG[best_node - 1]] < 0
        block.levels[best_node - 1] = -chosen[best_node] if negative else chosen[best_node]
        best_node = before[best_node]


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
    """7.4 to 7.6.8."""
    values = cython.declare(cython.float[64])
    half = cython.declare(cython.float[64])
    y: cython.int
    x: cython.int
    if block.last < 0:
        for y in range(8):
            memcpy(out + y * out_stride, prediction + y * stride, 8)
        return
    memset(values, 0, cython.sizeof(values))
    total: cython.int = 0
    place: cython.int
    for place in range(block.last + 1):
        level: cython.int = block.levels[place]
        value: cython.int = (2 * level + (level > 0) - (level < 0)) * scale // 2
        if intra:  # this division truncates, as the standard's does
            value = level * INTRA_MATRIX[ZIGZAG[place]] * scale // 16 if place else 8 * level
        value = min(max(value, -2048), 2047)
        values[ZIGZAG[place]] = value
        total += value
    if not total & 1:  # 7.4.4, mismatch control
        values[63] = cython.cast(cython.int, values[63]) ^ 1
    _multiply(BASIS_TRANSPOSED, values, half)
    _multiply(half, BASIS, values)
    for y in range(8):
        for x in range(8):
            value = (
                cython.cast(cython.int, values[8 * y + x] + cython.cast(cython.float, 4096.5))
                - 4096
            )
            out[y * out_stride + x] = min(max(prediction[y * stride + x] + value, 0), 255)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def put_coefficients(
    out: cython.pointer[Writer], block: cython.pointer[cython.const[Block]], intra: cython.bint
) -> cython.void:
    """All but an intra block's DC level (6.2.6)."""
    start: cython.int = intra
    place: cython.int
    for place in range(intra, block.last + 1):
        level: cython.int = block.levels[place]
        if level:
            word: Word = _word(intra, place - start, int_abs(level), start == 0)
            if word.length:
                put(out, word.bits << 1 | (level < 0), word.length + 1)
            else:
                put(out, 1 << 18 | (place - start) << 12 | level & 0xFFF, 24)
            start = place + 1
    put_word(out, END_OF_BLOCK[intra])
