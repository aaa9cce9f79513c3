"""Measures the features of feature_table.py that compare whole thumbnails.

Every loop runs over a fixed number of bytes, in a form that compilers turn into
sum-of-absolute-difference and multiply-add instructions.

The small number that is added before each logarithm or division is a noise floor, which keeps the
feature steady on flat or still pictures. The weights were fitted with these floors and with the
scale factors here, so none can change without training again.
"""

import bisect

import cython
import numpy as np
from cython.cimports.libc.math import fabsf, sqrtf
from cython.cimports.libc.stdint import int16_t, int64_t, uint8_t
from cython.cimports.libc.stdlib import abs as int_abs
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.detectors.fusion.sizes import (
    BINS_PER_CHROMA,
    CELLS,
    CHROMA_CELLS,
    COLOR_BYTES,
    HEIGHT,
    HUE_BINS,
    LEVEL_BINS,
    OCTAVES,
    RING_FRAMES,
    RING_ROWS,
    ROW_DELAY,
    TREND_LAG,
    WIDTH,
)
from cython.cimports.scd_av.kernels.hot import hot_void
from cython.cimports.scd_av.kernels.measures import (
    Bytes,
    distance_between,
    half_log,
    products,
    sad,
    total_of,
)

from scd_av.detectors.fusion import feature_table
from scd_av.detectors.fusion.feature_table import columns_of
from scd_av.kernels.alignment import aligned_zeros

DELAY = ROW_DELAY  # Modules that are not compiled can import this one.
# Where the bins of Cb and of Cr begin, from grey. They are fine near grey, where most colours lie.
_CHROMA_BIN_EDGES = (-24, -11, -4, -1, 2, 5, 12)

# The columns of each group of the table. Cython fills a struct from a dict, by the fields' names.
FrameColumns = cython.struct(
    above_black=cython.int,
    below_white=cython.int,
    contrast=cython.int,
    edge_strength=cython.int,
    luma_range=cython.int,
    saturation=cython.int,
    black_share=cython.int,
)
PairColumns = cython.struct(
    luma_difference=cython.int,
    decorrelation=cython.int,
    detail_difference=cython.int,
    level_distance=cython.int,
    color_difference=cython.int,
    hue_distance=cython.int,
)
BetweenColumns = cython.struct(
    blend_error=cython.int,
    patchwork_error=cython.int,
    luma_straightness=cython.int,
    edge_straightness=cython.int,
    edge_dip=cython.int,
    contrast_dip=cython.int,
    color_blend_error=cython.int,
)
StepColumns = cython.struct(
    brightness_step=cython.int, contrast_step=cython.int, change_spread=cython.int
)
TrendColumns = cython.struct(brightness_trend=cython.int, contrast_trend=cython.int)

_ROW_WIDTH = cython.declare(cython.int, feature_table.COUNT)
_FRAME = cython.declare(FrameColumns, columns_of("frame"))
_PAIR = cython.declare(PairColumns[OCTAVES])
_PAIR = [columns_of("pair", 1 << octave) for octave in range(OCTAVES)]
_PAIR_AT_LAG_3 = cython.declare(PairColumns, columns_of("pair", 3))
_BETWEEN = cython.declare(BetweenColumns[7])  # The last octave has no longer one to span it.
_BETWEEN = [columns_of("between", 1 << octave) for octave in range(OCTAVES - 1)]
_STEP = cython.declare(StepColumns, columns_of("step"))
_TREND = cython.declare(TrendColumns, columns_of("trend"))
_CODING_START = cython.declare(cython.int, min(columns_of("coding").values()))
_CODING_WIDTH = cython.declare(cython.int, len(columns_of("coding")))

# A thumbnail and what is derived from it. Each array up to `color` is a whole number of cache
# lines long, and the filler makes the struct so too.
Frame = cython.struct(
    luma=uint8_t[CELLS],
    detail=uint8_t[CELLS],  # local contrast, which lighting hardly changes
    centred=int16_t[CELLS],  # luma less its mean
    edges=int16_t[CELLS],  # luma less its surroundings: the Laplacian
    levels=uint8_t[LEVEL_BINS],  # cumulative histogram of luma
    hues=uint8_t[HUE_BINS],  # joint histogram of Cb and Cr
    color=uint8_t[COLOR_BYTES],
    mean=cython.float,
    energy=cython.float,  # mean square of `centred`
    edge_energy=cython.float,  # mean square of `edges`
    log_contrast=cython.float,
    log_edges=cython.float,
    # The distances back to earlier frames, by octave.
    distance=cython.float[OCTAVES],
    square_distance=cython.float[OCTAVES],
    edge_distance=cython.float[OCTAVES],
    color_distance=cython.float[OCTAVES],
    filler=cython.float[3],
)
FramePointer = cython.typedef(cython.pointer[Frame])

History = cython.struct(
    frames=Frame[RING_FRAMES],  # a ring of the latest frames
    chroma_bins=uint8_t[256],  # the bin of each level of Cb or Cr
    rows=cython.p_float,  # a ring of the rows that are still being filled
    newest=int64_t,  # the number of the frame that is being measured
)
HistoryPointer = cython.typedef(cython.pointer[History])


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _signed_log(value: cython.float) -> cython.float:
    return half_log(1 + value) if value >= 0 else -half_log(1 - value)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mean(total: cython.int, count: cython.int) -> cython.double:
    return total / cython.cast(cython.double, count)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mean_difference(a: Bytes, b: Bytes, count: cython.int) -> cython.double:
    return _mean(sad(a, b, count), count)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _mean_product(a: cython.pointer[int16_t], b: cython.pointer[int16_t]) -> cython.float:
    return products(a, b, CELLS) / cython.cast(cython.float, CELLS)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _derive_contrast(frame: FramePointer) -> cython.void:
    total: cython.int = total_of(frame.luma, CELLS)
    frame.mean = total / cython.cast(cython.float, CELLS)
    rounded_mean: int16_t = (total + CELLS // 2) // CELLS
    i: cython.int
    for i in range(CELLS):
        frame.centred[i] = frame.luma[i] - rounded_mean
    frame.energy = _mean_product(frame.centred, frame.centred)
    frame.log_contrast = half_log(frame.energy + 1) / 2


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _derive_histograms(frame: FramePointer, chroma_bins: Bytes) -> cython.void:
    # Cells near each other often share a bin, and each count would wait for the one before. So each
    # histogram is counted in four parts, which take turns.
    levels = cython.declare(uint8_t[LEVEL_BINS][4])  # Cython lists the last index first.
    memset(levels, 0, cython.sizeof(levels))
    y: cython.int
    i: cython.int
    for y in range(HEIGHT):
        for i in range(WIDTH // 2):  # A chequerboard of the cells is sample enough.
            levels[i & 3][frame.luma[WIDTH * y + 2 * i + (y & 1)] >> 1] += 1
    counts = cython.declare(int16_t[LEVEL_BINS])
    for i in range(LEVEL_BINS):
        counts[i] = levels[0][i] + levels[1][i] + levels[2][i] + levels[3][i]
    for i in range(1, LEVEL_BINS):
        counts[i] += counts[i - 1]
    for i in range(LEVEL_BINS):
        frame.levels[i] = (counts[i] * 7) >> 3  # Seven eighths of the 288 samples fit a byte.

    hues = cython.declare(uint8_t[HUE_BINS][4])
    memset(hues, 0, cython.sizeof(hues))
    for i in range(CHROMA_CELLS):
        cb_bin: cython.int = chroma_bins[frame.color[i]]
        cr_bin: cython.int = chroma_bins[frame.color[CHROMA_CELLS + i]]
        hues[i & 3][BINS_PER_CHROMA * cb_bin + cr_bin] += 1
    for i in range(HUE_BINS):
        frame.hues[i] = hues[0][i] + hues[1][i] + hues[2][i] + hues[3][i]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _derive_edges(frame: FramePointer) -> cython.void:
    line = cython.declare(uint8_t[34])  # That is a row, with its end cells repeated.
    y: cython.int
    x: cython.int
    for y in range(HEIGHT):
        memcpy(line + 1, frame.luma + WIDTH * y, WIDTH)
        line[0] = line[1]
        line[WIDTH + 1] = line[WIDTH]
        above: Bytes = frame.luma + WIDTH * max(y - 1, 0)
        below: Bytes = frame.luma + WIDTH * min(y + 1, HEIGHT - 1)
        for x in range(WIDTH):
            around: int16_t = line[x] + line[x + 2] + above[x] + below[x]
            frame.edges[WIDTH * y + x] = 4 * line[x + 1] - around
    frame.edge_energy = _mean_product(frame.edges, frame.edges)
    frame.log_edges = half_log(frame.edge_energy + 2) / 2

    # Edges that are stronger than the knee saturate, so that all of them fit a byte.
    knee: cython.float = 3 + sqrtf(frame.edge_energy) / 4
    i: cython.int
    for i in range(CELLS):
        edge: cython.float = frame.edges[i]
        frame.detail[i] = cython.cast(cython.int, 128 + 127 * edge / (fabsf(edge) + knee))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_frame(frame: FramePointer, row: cython.p_float) -> cython.void:
    darkest: uint8_t = 255
    brightest: uint8_t = 0
    i: cython.int
    for i in range(CELLS):
        darkest = min(darkest, frame.luma[i])
        brightest = max(brightest, frame.luma[i])
    from_grey: cython.int = 0
    for i in range(COLOR_BYTES):
        from_grey += int_abs(frame.color[i] - 128)
    # Black is 16 and white is 235.
    row[_FRAME.above_black] = half_log(max(frame.mean - 14, 1))
    row[_FRAME.below_white] = half_log(max(238 - frame.mean, 1))
    row[_FRAME.contrast] = frame.log_contrast
    row[_FRAME.edge_strength] = frame.log_edges
    row[_FRAME.luma_range] = half_log(brightest - darkest + 1)
    row[_FRAME.saturation] = half_log(_mean(from_grey, COLOR_BYTES) + 0.5)
    row[_FRAME.black_share] = frame.levels[10] / 128.0  # That bin counts the levels up to 21.


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_pair(
    earlier: FramePointer,
    later: FramePointer,
    octave: cython.int,
    row: cython.p_float,
    columns: PairColumns,
) -> cython.void:
    """The later frame also keeps its distances for that octave, unless the octave is -1."""
    distance: cython.float = _mean_difference(earlier.luma, later.luma, CELLS)
    covariance: cython.float = _mean_product(earlier.centred, later.centred)
    deviations: cython.float = sqrtf((earlier.energy + 1) * (later.energy + 1))
    correlation: cython.double = (covariance + 1) / deviations
    detail: cython.double = _mean_difference(earlier.detail, later.detail, CELLS)
    color: cython.double = _mean_difference(earlier.color, later.color, COLOR_BYTES)
    # A full histogram counts 252 and a bin is two levels wide, so this is a distance in levels.
    levels_moved: cython.double = sad(earlier.levels, later.levels, LEVEL_BINS) / 126.0
    hues_moved: cython.double = _mean(sad(earlier.hues, later.hues, HUE_BINS), 2 * CHROMA_CELLS)
    row[columns.luma_difference] = half_log(distance + 0.25)
    row[columns.decorrelation] = half_log(max(1.002 - correlation, 0.002))
    row[columns.detail_difference] = half_log(detail + 2)
    row[columns.level_distance] = half_log(levels_moved + 0.25)
    row[columns.color_difference] = half_log(color + 0.15)
    row[columns.hue_distance] = half_log(hues_moved + 0.03)
    if octave < 0:
        return
    mean_step: cython.float = earlier.mean - later.mean
    centred_distance: cython.float = max(earlier.energy + later.energy - 2 * covariance, 0)
    edge_product: cython.float = _mean_product(earlier.edges, later.edges)
    later.distance[octave] = distance
    later.color_distance[octave] = color
    later.square_distance[octave] = centred_distance + mean_step * mean_step
    later.edge_distance[octave] = max(earlier.edge_energy + later.edge_energy - 2 * edge_product, 0)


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
def _measure_between(
    earlier: FramePointer,
    middle: FramePointer,
    later: FramePointer,
    octave: cython.int,
    row: cython.p_float,
    columns: BetweenColumns,
) -> cython.void:
    """The middle frame is `octave` from each of the others, so they are the next octave apart."""
    blend = cython.declare(uint8_t[CELLS])
    to_nearer = cython.declare(uint8_t[CELLS])
    i: cython.int
    for i in range(CELLS):
        before: uint8_t = earlier.luma[i]
        level: uint8_t = middle.luma[i]
        after: uint8_t = later.luma[i]
        blend[i] = (before + after + 1) >> 1
        to_nearer[i] = min(distance_between(before, level), distance_between(after, level))
    patchwork_error: cython.int = total_of(to_nearer, CELLS)
    whole: cython.float = later.distance[octave + 1] + 1
    row[columns.blend_error] = half_log((_mean_difference(blend, middle.luma, CELLS) + 0.4) / whole)
    row[columns.patchwork_error] = half_log((_mean(patchwork_error, CELLS) + 0.3) / whole)
    row[columns.luma_straightness] = 2 * _straightness(
        middle.square_distance[octave],
        later.square_distance[octave],
        later.square_distance[octave + 1],
        0.5,
    )
    row[columns.edge_straightness] = 2 * _straightness(
        middle.edge_distance[octave],
        later.edge_distance[octave],
        later.edge_distance[octave + 1],
        8,
    )
    outer_log_edges: cython.double = half_log((earlier.edge_energy + later.edge_energy) / 2 + 2) / 2
    row[columns.edge_dip] = _signed_log(40 * (outer_log_edges - middle.log_edges))
    outer_log_contrast: cython.double = half_log((earlier.energy + later.energy) / 2 + 1) / 2
    row[columns.contrast_dip] = _signed_log(40 * (outer_log_contrast - middle.log_contrast))

    for i in range(COLOR_BYTES):
        blend[i] = (earlier.color[i] + later.color[i] + 1) >> 1
    color_error: cython.double = _mean_difference(blend, middle.color, COLOR_BYTES)
    whole_color: cython.float = later.color_distance[octave + 1] + 0.6
    row[columns.color_blend_error] = half_log((color_error + 0.3) / whole_color)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_step(earlier: FramePointer, later: FramePointer, row: cython.p_float) -> cython.void:
    # The square of the mean over the mean of the squares is 1 if every cell changes alike, and
    # near 0 if only a thin band changes.
    distance: cython.float = later.distance[0]
    spread: cython.float = (distance * distance + 0.02) / (later.square_distance[0] + 0.1)
    row[_STEP.brightness_step] = _signed_log(2 * (later.mean - earlier.mean))
    row[_STEP.contrast_step] = _signed_log(100 * (later.log_contrast - earlier.log_contrast))
    row[_STEP.change_spread] = half_log(spread + 0.01)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_trend(earlier: FramePointer, later: FramePointer, row: cython.p_float) -> cython.void:
    row[_TREND.brightness_trend] = _signed_log(later.mean - earlier.mean)
    row[_TREND.contrast_trend] = _signed_log(40 * (later.log_contrast - earlier.log_contrast))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _frame(history: HistoryPointer, frames_back: cython.int) -> FramePointer:
    """Before its first frame, a video is taken to stand still."""
    return history.frames + max(history.newest - frames_back, 0) % RING_FRAMES


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _row(history: HistoryPointer, frames_back: cython.int) -> cython.p_float:
    return history.rows + _ROW_WIDTH * ((history.newest - frames_back) & (RING_ROWS - 1))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_newest(history: HistoryPointer) -> hot_void:
    """Measure every feature whose span ends at the newest frame.

    Each goes in the row of the frame at the middle of its span.
    """
    newest: FramePointer = _frame(history, 0)
    _derive_contrast(newest)
    _derive_histograms(newest, history.chroma_bins)
    _derive_edges(newest)
    _measure_frame(newest, _row(history, 0))

    lag: cython.int
    octave: cython.int
    for octave in range(OCTAVES):
        lag = 1 << octave
        _measure_pair(_frame(history, lag), newest, octave, _row(history, lag // 2), _PAIR[octave])
    _measure_pair(_frame(history, 3), newest, -1, _row(history, 1), _PAIR_AT_LAG_3)

    for octave in range(OCTAVES - 1):
        lag = 1 << octave
        earlier: FramePointer = _frame(history, 2 * lag)
        middle: FramePointer = _frame(history, lag)
        _measure_between(earlier, middle, newest, octave, _row(history, lag), _BETWEEN[octave])

    _measure_step(_frame(history, 1), newest, _row(history, 0))
    _measure_trend(_frame(history, TREND_LAG), newest, _row(history, TREND_LAG // 2))


@cython.final
@cython.cclass
class Features:
    """Takes a video's thumbnails in order, and gives a row of features for each."""

    _history: HistoryPointer
    # These own the memory that `_history` points to.
    _history_memory: uint8_t[::1]
    _row_memory: cython.float[::1]

    def __init__(self) -> None:
        self._history_memory = aligned_zeros(cython.sizeof(History))
        self._row_memory = aligned_zeros(RING_ROWS * _ROW_WIDTH, np.float32)
        self._history = cython.cast(HistoryPointer, cython.address(self._history_memory[0]))
        self._history.rows = cython.address(self._row_memory[0])
        level: cython.int
        for level in range(256):
            self._history.chroma_bins[level] = bisect.bisect_right(_CHROMA_BIN_EDGES, level - 128)

    def feed(
        self,
        thumbnails: cython.const[uint8_t][:, :, ::1],
        colors: cython.const[uint8_t][:, :, :, ::1],
        coding: cython.const[cython.float][:, ::1],
    ) -> np.ndarray:
        """Return one row for each frame that is fed: the row of the frame DELAY before it.

        `coding` holds each frame's features of the table's group "coding", which are copied.
        The columns of the other kernel are left at zero.
        """
        count: cython.Py_ssize_t = thumbnails.shape[0]
        shapes = (np.shape(thumbnails), np.shape(colors), np.shape(coding))
        color_shape = (count, 2, HEIGHT // 2, WIDTH // 2)
        if shapes != ((count, HEIGHT, WIDTH), color_shape, (count, _CODING_WIDTH)):
            raise ValueError(f"unexpected shapes {shapes}")
        result = np.empty((count, _ROW_WIDTH), np.float32)
        rows: cython.float[:, ::1] = result
        history: HistoryPointer = self._history
        coding_bytes: cython.size_t = _CODING_WIDTH * cython.sizeof(cython.float)
        row_bytes: cython.size_t = _ROW_WIDTH * cython.sizeof(cython.float)
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(count):
                frame: FramePointer = _frame(history, 0)
                memcpy(frame.luma, cython.address(thumbnails[i, 0, 0]), CELLS)
                memcpy(frame.color, cython.address(colors[i, 0, 0, 0]), COLOR_BYTES)
                memcpy(_row(history, 0) + _CODING_START, cython.address(coding[i, 0]), coding_bytes)
                _measure_newest(history)
                memcpy(cython.address(rows[i, 0]), _row(history, ROW_DELAY), row_bytes)
                history.newest += 1
        return result
