"""Boils a shot's mean picture down to bits that survive re-encoding, scaling and black bars.

The bits are the signs of fixed mixtures of the picture's lowest cosine terms, so the share of them
in which two pictures differ grows with the angle between their terms (Charikar, STOC 2002, 3).
Stored fingerprints are compared with new ones, so nothing here may change.
"""

import cython
from cython.cimports.libc.math import M_PI, cos, fabs, hypot, pow
from cython.cimports.libc.stdint import uint8_t, uint32_t
from cython.cimports.libc.string import memset

Numbers = cython.typedef(cython.pointer[cython.float])

PATTERN_BYTES = 13
SAMPLE_BYTES = 864  # A sample is a thumbnail, and then its Cb and its Cr.
ROWS = cython.declare(cython.int, 18)
COLUMNS = cython.declare(cython.int, 32)
ROW_TERMS = cython.declare(cython.int, 8)
COLUMN_TERMS = cython.declare(cython.int, 14)
MIXTURES = cython.declare(cython.int, 128)
BLACK = cython.declare(cython.float, 16)
MAX_BAR_LEVEL = cython.declare(cython.float, 24)
# Logos and the edges of bars lie at the rim. These shares of a side count for nothing, and in part.
IGNORED_RIM = cython.declare(cython.double, 0.03)
FADED_RIM = cython.declare(cython.double, 0.2)
# Finer terms are weaker in most pictures, by about this power of their frequency.
FALL_OFF = cython.declare(cython.double, 1.2)
# No term counts for much more than this many times the mean.
TERM_LIMIT = cython.declare(cython.double, 2.0)


def summarise(samples: cython.const[uint8_t][:, ::1], weights: cython.float[::1]) -> bytes:
    """PATTERN_BYTES of bits, and then the mean Cb and Cr. The weights must add up to 1."""
    if samples.shape[1] != SAMPLE_BYTES or samples.shape[0] != weights.shape[0]:
        raise ValueError("each sample needs a weight")
    mean = cython.declare(cython.float[864])
    memset(mean, 0, cython.sizeof(mean))
    i: cython.Py_ssize_t
    x: cython.int
    y: cython.int
    for i in range(samples.shape[0]):
        for x in range(864):
            mean[x] += weights[i] * samples[i, x]

    row_weights = cython.declare(cython.float[18])
    column_weights = cython.declare(cython.float[32])
    row_waves = cython.declare(cython.float[8 * 18])
    column_waves = cython.declare(cython.float[14 * 32])
    top: cython.double = _bar(mean, ROWS, COLUMNS, COLUMNS, 1)
    left: cython.double = _bar(mean, COLUMNS, 1, ROWS, COLUMNS)
    _lay_out(ROWS, top, ROW_TERMS, row_weights, row_waves)
    _lay_out(COLUMNS, left, COLUMN_TERMS, column_weights, column_waves)

    level: cython.float = 0
    cb: cython.float = 0
    cr: cython.float = 0
    for y in range(ROWS):
        for x in range(COLUMNS):
            weight: cython.float = row_weights[y] * column_weights[x]
            color: cython.int = ROWS * COLUMNS + y // 2 * (COLUMNS // 2) + x // 2
            level += weight * mean[y * COLUMNS + x]
            cb += weight * mean[color]
            cr += weight * mean[color + ROWS * COLUMNS // 4]
    for x in range(ROWS * COLUMNS):
        mean[x] -= level

    terms = cython.declare(cython.float[128])
    _transform(mean, row_waves, column_waves, terms)
    _mix(terms)
    pattern = bytearray(PATTERN_BYTES)
    for x in range(8 * len(pattern)):
        if terms[x] > 0:
            pattern[x // 8] |= 128 >> x % 8
    return bytes([*pattern, int(cb + 0.5), int(cr + 0.5)])


@cython.cfunc
@cython.exceptval(check=False)
def _bar(
    image: Numbers, lines: cython.int, line_step: cython.int, cells: cython.int, step: cython.int
) -> cython.double:
    """How many lines are black at both ends of the image, to a fraction of a line."""
    brightest = cython.declare(cython.float[16])
    memset(brightest, 0, cython.sizeof(brightest))
    line: cython.int
    cell: cython.int
    for line in range(lines):
        depth: cython.int = min(line, lines - 1 - line)
        for cell in range(cells):
            brightest[depth] = max(brightest[depth], image[line * line_step + cell * step])
    whole: cython.int = 0
    while 3 * whole < lines and brightest[whole] <= MAX_BAR_LEVEL:
        whole += 1
    if not whole:
        return 0
    # The line in which a bar ends is darker than the next by the share that the bar covers.
    shown: cython.double = (brightest[whole] - BLACK) / max(brightest[whole + 1] - BLACK, 1)
    return whole + min(max(1 - shown, 0), 1)


@cython.cfunc
@cython.exceptval(check=False)
def _lay_out(
    cells: cython.int, bar: cython.double, terms: cython.int, weights: Numbers, waves: Numbers
) -> cython.void:
    """Along one side: each cell's weight, and the weighted cosines that span the picture."""
    total: cython.double = 0
    cell: cython.int
    term: cython.int
    for cell in range(cells):
        place: cython.double = (cell + 0.5 - bar) / (cells - 2 * bar)
        weights[cell] = min(max((min(place, 1 - place) - IGNORED_RIM) / FADED_RIM, 0), 1)
        total += weights[cell]
        for term in range(terms):
            waves[term * cells + cell] = weights[cell] * cos(M_PI * term * place)
    for cell in range(cells):
        weights[cell] /= total


@cython.cfunc
@cython.exceptval(check=False)
def _transform(
    image: Numbers, row_waves: Numbers, column_waves: Numbers, terms: Numbers
) -> cython.void:
    """The cosine terms, evened out so that a few strong ones do not decide every bit."""
    memset(terms, 0, MIXTURES * cython.sizeof(cython.float))
    line = cython.declare(cython.float[32])
    total: cython.double = 0
    down: cython.int
    across: cython.int
    y: cython.int
    x: cython.int
    for down in range(ROW_TERMS):
        memset(line, 0, cython.sizeof(line))
        for y in range(ROWS):
            for x in range(COLUMNS):
                line[x] += row_waves[down * ROWS + y] * image[y * COLUMNS + x]
        for across in range(COLUMN_TERMS):
            term: cython.double = 0
            for x in range(COLUMNS):
                term += column_waves[across * COLUMNS + x] * line[x]
            term *= pow(hypot(down, across), FALL_OFF)
            terms[down * COLUMN_TERMS + across] = term
            total += fabs(term)
    # The 1 keeps a flat picture from being divided by 0.
    limit: cython.double = TERM_LIMIT * total / (ROW_TERMS * COLUMN_TERMS) + 1
    for x in range(MIXTURES):
        terms[x] /= fabs(terms[x]) + limit


@cython.cfunc
@cython.exceptval(check=False)
def _mix(terms: Numbers) -> cython.void:
    """Flip the signs in a fixed, random way, and then take the Walsh-Hadamard transform."""
    state: uint32_t = 1
    place: cython.int
    for place in range(MIXTURES):
        state = 69069 * state + 1  # This is Marsaglia's congruential generator.
        if state >> 31:
            terms[place] = -terms[place]
    distance: cython.int = 1
    while distance < MIXTURES:
        for place in range(MIXTURES):
            if not place & distance:
                other: cython.float = terms[place + distance]
                terms[place + distance] = terms[place] - other
                terms[place] += other
        distance *= 2
