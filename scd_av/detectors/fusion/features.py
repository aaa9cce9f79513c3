"""The evidence that the fusion detector weighs: about a hundred numbers for each frame.

Frames are held against one another across several lags. Every loop runs over a fixed number of
bytes, in a form that compilers turn into sum-of-absolute-difference and multiply-add instructions.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabsf, sqrtf
from cython.cimports.libc.stdint import int16_t, int32_t, int64_t, uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.kernels.hot import hot_void

from scd_av.kernels.alignment import aligned_zeros

COUNT = 96
# A frame's row is complete once this many more frames have come.
DELAY = 16

Bytes = cython.typedef(cython.pointer[cython.const[uint8_t]])

# A thumbnail and what is derived from it. Blocks are 8 wide and 6 high, in 3 rows of 4.
Prepared = cython.struct(
    luma=uint8_t[576],
    detail=uint8_t[576],  # local contrast, which lighting hardly changes
    centred=int16_t[576],  # luma less its mean
    edges=int16_t[576],  # luma less its surroundings
    levels=uint8_t[128],  # cumulative histogram of luma
    hues=uint8_t[64],  # histogram of Cb and Cr
    # For each of 33 offsets, a strip 8 wide and 24 high of the padded, contrast-normalised image.
    # Any block at any shift is then 48 bytes in a row.
    strips=uint8_t[6336],
    color=uint8_t[288],
    texture=cython.float[12],
    mean=cython.float,
    energy=cython.float,
    edge_energy=cython.float,
    log_contrast=cython.float,
    log_edges=cython.float,
    # Distances back to the frames 1, 2, 4, 8, 16 and 32 before.
    distance=cython.float[6],
    square_distance=cython.float[6],
    edge_distance=cython.float[6],
    filler=cython.float[5],  # to a whole number of cache lines, as each array up to color is
)
# Rings of the latest frames, and of the rows that are still being filled.
History = cython.struct(
    frames=Prepared[33], rows=cython.float[3072], hue_bins=uint8_t[256], count=int64_t
)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _log(value: cython.float) -> cython.float:
    """Half of log2, to within 0.005, from the bits of the float: the same on every machine."""
    bits = cython.declare(int32_t)
    memcpy(cython.address(bits), cython.address(value), 4)
    fraction: cython.float = (bits & 0x7FFFFF) * cython.cast(cython.float, 1.0 / 0x800000)
    bend: cython.float = cython.cast(cython.float, 0.346) * fraction * (1 - fraction)
    return ((bits >> 23) - 127 + fraction + bend) / 2


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _signed_log(value: cython.float) -> cython.float:
    return _log(1 + value) if value >= 0 else -_log(1 - value)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _sad(a: Bytes, b: Bytes, count: cython.int) -> cython.int:
    total: cython.int = 0
    i: cython.int
    for i in range(count):
        total += int_abs(a[i] - b[i])
    return total


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mean_product(a: cython.pointer[int16_t], b: cython.pointer[int16_t]) -> cython.float:
    total: cython.int = 0
    i: cython.int
    for i in range(576):
        total += a[i] * b[i]
    return total / cython.cast(cython.float, 576)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pad(image: Bytes, padded: cython.p_uchar) -> cython.void:
    """To 40 x 24, by repeating the edges."""
    y: cython.int
    for y in range(24):
        line: Bytes = image + 32 * min(max(y - 3, 0), 17)
        memset(padded + 40 * y, line[0], 4)
        memcpy(padded + 40 * y + 4, line, 32)
        memset(padded + 40 * y + 36, line[31], 4)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _prepare_texture(p: cython.pointer[Prepared]) -> cython.void:
    padded = cython.declare(uint8_t[960])
    _pad(p.luma, padded)
    y: cython.int
    x: cython.int
    for y in range(18):
        line: cython.p_uchar = padded + 40 * (y + 3) + 4
        for x in range(32):
            around: int16_t = line[x - 1] + line[x + 1] + line[x - 40] + line[x + 40]
            p.edges[32 * y + x] = 4 * line[x] - around
    p.edge_energy = _mean_product(p.edges, p.edges)
    p.log_edges = _log(p.edge_energy + 2) / 2
    knee: cython.float = 3 + sqrtf(p.edge_energy) / 4
    for x in range(576):
        edge: cython.float = p.edges[x]
        p.detail[x] = cython.cast(cython.int, 128 + 127 * edge / (fabsf(edge) + knee))

    normalised = cython.declare(uint8_t[576])
    gain: cython.float = 40 / (sqrtf(p.energy) + 2)
    for x in range(576):
        level: int16_t = cython.cast(cython.int, 112 + gain * p.centred[x])
        normalised[x] = min(max(level, 0), 255)
    _pad(normalised, padded)
    for x in range(33):
        for y in range(24):
            memcpy(p.strips + 192 * x + 8 * y, padded + 40 * y + x, 8)
    for x in range(12):
        block: cython.p_uchar = _block(p, x)
        p.texture[x] = (_sad(block, block + 192, 48) + _sad(block, block + 8, 48)) / 96.0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _block(p: cython.pointer[Prepared], block: cython.int) -> cython.p_uchar:
    return p.strips + 192 * (4 + 8 * (block & 3)) + 8 * (3 + 6 * (block >> 2))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _prepare(p: cython.pointer[Prepared], hue_bins: Bytes, row: cython.p_float) -> cython.void:
    """Derive everything from luma and color, and write the seven features of one frame."""
    counts = cython.declare(int16_t[128])
    memset(counts, 0, cython.sizeof(counts))
    total: cython.int = 0
    least: uint8_t = 255
    most: uint8_t = 0
    i: cython.int
    for i in range(576):
        total += p.luma[i]
        least, most = min(least, p.luma[i]), max(most, p.luma[i])
    p.mean = total / cython.cast(cython.float, 576)
    whole_mean: int16_t = (total + 288) // 576
    for i in range(576):
        p.centred[i] = p.luma[i] - whole_mean
    p.energy = _mean_product(p.centred, p.centred)
    p.log_contrast = _log(p.energy + 1) / 2
    for i in range(288):  # a chequerboard of the cells is sample enough
        counts[p.luma[2 * i + (i >> 4 & 1)] >> 1] += 1
    total = 0
    for i in range(128):
        total += counts[i]
        p.levels[i] = total * 7 >> 3
    memset(p.hues, 0, 64)
    for i in range(144):
        p.hues[8 * hue_bins[p.color[i]] + hue_bins[p.color[144 + i]]] += 1
    total = 0
    for i in range(288):
        total += int_abs(p.color[i] - 128)
    _prepare_texture(p)
    row[0] = _log(max(p.mean - 14, 1))
    row[1] = _log(max(238 - p.mean, 1))
    row[2], row[3] = p.log_contrast, p.log_edges
    row[4] = _log(most - least + 1)
    row[5] = _log(total / 288.0 + 0.5)
    row[6] = p.levels[10] / 128.0  # the share that is black


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _compare(
    a: cython.pointer[Prepared], b: cython.pointer[Prepared], slot: cython.int, row: cython.p_float
) -> cython.void:
    """Six features of a pair. If slot is not negative, b remembers its distances there."""
    distance: cython.float = _sad(a.luma, b.luma, 576) / 576.0
    product: cython.float = _mean_product(a.centred, b.centred)
    row[0] = _log(distance + 0.25)
    row[1] = _log(max(1.002 - (product + 1) / sqrtf((a.energy + 1) * (b.energy + 1)), 0.002))
    row[2] = _log(_sad(a.detail, b.detail, 576) / 576.0 + 2)
    row[3] = _log(_sad(a.levels, b.levels, 128) / 126.0 + 0.25)
    row[4] = _log(_sad(a.color, b.color, 288) / 288.0 + 0.15)
    row[5] = _log(_sad(a.hues, b.hues, 64) / 288.0 + 0.03)
    if slot >= 0:
        step: cython.float = a.mean - b.mean
        b.distance[slot] = distance
        b.square_distance[slot] = max(a.energy + b.energy - 2 * product, 0) + step * step
        b.edge_distance[slot] = max(
            a.edge_energy + b.edge_energy - 2 * _mean_product(a.edges, b.edges), 0
        )


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _match(
    a: cython.pointer[Prepared], b: cython.pointer[Prepared], reach: cython.int, row: cython.p_float
) -> cython.void:
    """Four features of how well a holds b's blocks, up to 4 cells across and `reach` down."""
    total: cython.float = 0
    texture: cython.float = 0
    soft_best: cython.float = 0
    weights: cython.float = 0
    worst: cython.int = 0
    moved: cython.int = 0
    block: cython.int
    dx: cython.int
    dy: cython.int
    for block in range(12):
        wanted: Bytes = _block(b, block)
        home: Bytes = _block(a, block)
        still: cython.int = _sad(wanted, home, 48)
        best: cython.int = still
        detail: cython.float = (a.texture[block] + b.texture[block]) / 2
        if still > 48 + 20 * detail:  # or any shift by a whole cell would be worse
            for dx in range(-4, 5):
                for dy in range(-reach, reach + 1):
                    best = min(best, _sad(wanted, home + 192 * dx + 8 * dy, 48))
        total += best
        moved += still
        worst = max(worst, best)
        texture += detail
        # A mean that leans to the blocks which match best, leaving out flat ones such as bars.
        weight: cython.float = min(detail, 6)
        soft_best += weight * (detail + 1) / (best / 48.0 + 0.25 * (detail + 1))
        weights += weight
    row[0] = _log((total / 48 + 3) / (texture + 6))
    row[1] = _log((weights + 0.25) / (soft_best + 1))
    row[2] = _log(worst / 48.0 + 1)
    row[3] = _log((total + 200) / (moved + 200))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _straightness(
    first: cython.float, second: cython.float, whole: cython.float, noise: cython.float
) -> cython.float:
    """The cosine between two steps, from squared distances. A dissolve's steps are in line."""
    return (whole - first - second) / (2 * sqrtf((first + noise) * (second + noise)))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _between(
    a: cython.pointer[Prepared],
    m: cython.pointer[Prepared],
    b: cython.pointer[Prepared],
    slot: cython.int,
    row: cython.p_float,
) -> cython.void:
    """Five features of how a frame lies between two others: as their blend, or as a patchwork."""
    mixed = cython.declare(uint8_t[576])
    nearer = cython.declare(uint8_t[576])
    i: cython.int
    for i in range(576):
        x: uint8_t = a.luma[i]
        y: uint8_t = m.luma[i]
        z: uint8_t = b.luma[i]
        mixed[i] = (x + z + 1) >> 1
        back: uint8_t = max(x, y) - min(x, y)
        ahead: uint8_t = max(z, y) - min(z, y)
        nearer[i] = min(back, ahead)
    patchwork: cython.int = 0
    for i in range(576):
        patchwork += int_abs(nearer[i] - 0)
    whole: cython.float = b.distance[slot + 1] + 1
    row[0] = _log((_sad(mixed, m.luma, 576) / 576.0 + 0.4) / whole)
    row[1] = _log((patchwork / 576.0 + 0.3) / whole)
    row[2] = 2 * _straightness(
        m.square_distance[slot], b.square_distance[slot], b.square_distance[slot + 1], 0.5
    )
    row[3] = 2 * _straightness(
        m.edge_distance[slot], b.edge_distance[slot], b.edge_distance[slot + 1], 8
    )
    # Two pictures mixed have less contrast than either.
    row[4] = _signed_log(40 * (_log((a.edge_energy + b.edge_energy) / 2 + 2) / 2 - m.log_edges))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _spread(b: cython.pointer[Prepared]) -> cython.float:
    """Over how much of the picture a change is spread, from 0 to 1. A wipe's is a thin band."""
    distance: cython.float = b.distance[0]
    return (distance * distance + 0.02) / (b.square_distance[0] + 0.1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _frame(h: cython.pointer[History], back: cython.int) -> cython.pointer[Prepared]:
    return h.frames + (h.count - back) % 33


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _row(h: cython.pointer[History], back: cython.int) -> cython.p_float:
    return h.rows + 96 * ((h.count - back) & 31)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure(h: cython.pointer[History]) -> hot_void:
    """Each feature goes in the row of the frame at the middle of those that it spans."""
    now: cython.pointer[Prepared] = _frame(h, 0)
    row: cython.p_float = _row(h, 0)
    _prepare(now, h.hue_bins, row)
    if h.count == 64:  # before its first frame, a video is taken to stand still
        slot: cython.int
        for slot in range(1, 33):
            _frame(h, slot)[0] = now[0]
    for slot in range(6):
        lag: cython.int = 1 << slot
        _compare(_frame(h, lag), now, slot, _row(h, lag // 2) + 7 + 6 * slot)
    _compare(_frame(h, 3), now, -1, _row(h, 1) + 43)
    for slot in range(3):
        lag = 1 << slot if slot < 2 else 6
        _match(_frame(h, lag), now, 3 if slot == 0 else 2, _row(h, lag // 2) + 49 + 4 * slot)
    for slot in range(5):
        lag = 1 << slot
        _between(_frame(h, 2 * lag), _frame(h, lag), now, slot, _row(h, lag) + 61 + 5 * slot)
    before: cython.pointer[Prepared] = _frame(h, 1)
    row[86] = _signed_log(2 * (now.mean - before.mean))
    row[87] = _signed_log(100 * (now.log_contrast - before.log_contrast))
    row[88] = _log(_spread(now) + 0.01)
    before, row = _frame(h, 8), _row(h, 4)
    row[89] = _signed_log(now.mean - before.mean)
    row[90] = _signed_log(40 * (now.log_contrast - before.log_contrast))


@cython.final
@cython.cclass
class Features:
    """Fed thumbnails, it gives a row of COUNT features for each, DELAY frames late."""

    _memory: uint8_t[::1]
    _history: cython.pointer[History]

    def __init__(self) -> None:
        self._memory = aligned_zeros(cython.sizeof(History))
        self._history = cython.cast(cython.pointer[History], cython.address(self._memory[0]))
        level: cython.int
        for level in range(256):  # fine near grey, where most colours lie
            self._history.hue_bins[level] = sum(
                [level - 128 >= e for e in (-24, -11, -4, -1, 2, 5, 12)]
            )
        self._history.count = 64

    def feed(
        self,
        thumbnails: cython.const[uint8_t][:, :, ::1],
        colors: cython.const[uint8_t][:, :, :, ::1],
        coding: cython.const[cython.float][:, ::1],
    ) -> Any:
        """`coding` has five more numbers for each frame, which are passed through."""
        count: cython.Py_ssize_t = thumbnails.shape[0]
        shapes = (np.shape(thumbnails), np.shape(colors), np.shape(coding))
        if shapes != ((count, 18, 32), (count, 2, 9, 16), (count, 5)):
            raise ValueError(f"unexpected shapes {shapes}")
        result = np.empty((count, COUNT), np.float32)
        out: cython.float[:, ::1] = result
        h: cython.pointer[History] = self._history
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(count):
                frame: cython.pointer[Prepared] = _frame(h, 0)
                memcpy(frame.luma, cython.address(thumbnails[i, 0, 0]), 576)
                memcpy(frame.color, cython.address(colors[i, 0, 0, 0]), 288)
                memcpy(_row(h, 0) + 91, cython.address(coding[i, 0]), 5 * 4)
                _measure(h)
                memcpy(cython.address(out[i, 0]), _row(h, 16), 96 * 4)
                h.count += 1
        return result
