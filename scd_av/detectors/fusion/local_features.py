"""Measures the features of feature_table.py that ask where in the picture a change lies.

New text on a slide, or a cut in a small inset, is lost in any mean over the whole thumbnail. It
stands out against what is normal for its own cells. As in features.py, the weights were fitted with
the floors and thresholds here.
"""

import cython
import numpy as np
from cython.cimports.libc.math import fabsf, sqrtf
from cython.cimports.libc.stdint import int16_t, int64_t, uint8_t, uint16_t
from cython.cimports.libc.string import memcpy, memset
from cython.cimports.scd_av.detectors.fusion.sizes import (
    ALIVE_LAGS,
    CELLS,
    HEIGHT,
    LOCAL_RING_FRAMES,
    MAX_SHIFT_ACROSS,
    MAX_SHIFT_DOWN,
    NEIGHBOURS,
    RING_ROWS,
    ROW_DELAY,
    SHIFT_LAGS,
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

from scd_av.detectors.fusion.feature_table import COUNT, GROUPS, columns_of
from scd_av.kernels.alignment import aligned_zeros

LocalColumns = cython.struct(
    sudden_change=cython.int,
    sudden_cells=cython.int,
    strongly_sudden_cells=cython.int,
    sudden_rows=cython.int,
    sudden_columns=cython.int,
    sudden_depth=cython.int,
    sudden_balance=cython.int,
    sudden_in_detail=cython.int,
    unusual_change=cython.int,
    change_over_nearest=cython.int,
    change_over_neighbours=cython.int,
    alive_cells=cython.int,
    upright_seam=cython.int,
    level_seam=cython.int,
    seam_progress=cython.int,
)
AliveColumns = cython.struct(alive_decorrelation=cython.int, alive_changed_share=cython.int)
ShiftColumns = cython.struct(
    shift_across=cython.int, shift_down=cython.int, unexplained_by_shift=cython.int
)
_LOCAL = cython.declare(LocalColumns, columns_of("local"))
_ALIVE_LAG = cython.declare(cython.int[ALIVE_LAGS])
_ALIVE_LAG = GROUPS["alive"].lags
_ALIVE = cython.declare(AliveColumns[ALIVE_LAGS])
_ALIVE = [columns_of("alive", lag) for lag in GROUPS["alive"].lags]
_SHIFT_LAG = cython.declare(cython.int[SHIFT_LAGS])
_SHIFT_LAG = GROUPS["shift"].lags
_SHIFT = cython.declare(ShiftColumns[SHIFT_LAGS])
_SHIFT = [columns_of("shift", lag) for lag in GROUPS["shift"].lags]
# The three groups lie side by side in a row, in these columns.
_FIRST_COLUMN = cython.declare(cython.int, min(columns_of("local").values()))
_END_COLUMN = cython.declare(cython.int, min(columns_of("coding").values()))

# These are in levels, except the last.
_VISIBLE = cython.declare(uint8_t, 3)  # A cell that changes by more than this is alive.
_STRONG = cython.declare(uint8_t, 6)
_DETAIL = cython.declare(uint8_t, 8)
_MAX_SEAM = cython.declare(uint8_t, 32)  # A seam counts by its length, more than by its contrast.
_ALIVE_FRAMES = cython.declare(uint8_t, 48)

Frame = cython.struct(
    luma=uint8_t[CELLS],
    change=uint8_t[CELLS],  # from the frame before
    total_change=cython.int,
    filler=cython.int[15],  # It makes the struct a whole number of cache lines.
)
FramePointer = cython.typedef(cython.pointer[Frame])
History = cython.struct(
    frames=Frame[LOCAL_RING_FRAMES],
    usual_change=int16_t[CELLS],  # in sixteenths of a level
    frames_alive=uint8_t[CELLS],  # for how much longer each cell counts as alive
    alive_mask=uint8_t[CELLS],  # 255 or 0
    rows=cython.p_float,  # a ring of the rows that are not yet given out
    row_width=cython.int,
    newest=int64_t,
)
HistoryPointer = cython.typedef(cython.pointer[History])
Shift = cython.struct(cells=cython.float, unexplained=cython.float)
Seam = cython.struct(strength=cython.float, place=cython.float)  # The place is from -1 to 1.


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _frame(history: HistoryPointer, frames_back: cython.int) -> FramePointer:
    """Before its first frame, a video is taken to stand still."""
    return history.frames + max(history.newest - frames_back, 0) % LOCAL_RING_FRAMES


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _row(history: HistoryPointer, frames_back: cython.int) -> cython.p_float:
    return history.rows + history.row_width * ((history.newest - frames_back) & (RING_ROWS - 1))


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _beyond(value: uint8_t, limit: uint8_t) -> uint8_t:
    return max(value, limit) - limit


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _count_over(values: Bytes, count: cython.int, limit: uint8_t) -> cython.int:
    total: uint16_t = 0
    i: cython.int
    for i in range(count):
        total += values[i] > limit
    return total


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _note_change(history: HistoryPointer, row: cython.p_float) -> cython.void:
    """Measure the newest frame's change, and bring what is normal for each cell up to date."""
    newest: FramePointer = _frame(history, 0)
    before: Bytes = _frame(history, 1).luma
    change = cython.declare(uint8_t[CELLS])
    visible: uint8_t = _VISIBLE
    alive_frames: uint8_t = _ALIVE_FRAMES
    i: cython.int
    for i in range(CELLS):
        change[i] = distance_between(newest.luma[i], before[i])
    memcpy(newest.change, change, CELLS)
    newest.total_change = total_of(change, CELLS)

    for i in range(CELLS):
        aged: uint8_t = _beyond(history.frames_alive[i], 1)
        history.frames_alive[i] = alive_frames if change[i] > visible else aged
        history.alive_mask[i] = 255 if history.frames_alive[i] else 0
    unusual: cython.int = 0
    for i in range(CELLS):
        usual: int16_t = history.usual_change[i]
        sixteenths: int16_t = 16 * change[i]
        excess: int16_t = sixteenths - 3 * usual - 16
        unusual += max(excess, 0)
        # A cut must not make every change after it seem usual, so it counts for little.
        ceiling: int16_t = 2 * usual + 32
        difference: int16_t = min(sixteenths, ceiling) - usual
        history.usual_change[i] = usual + (difference >> 3)
    row[_LOCAL.unusual_change] = half_log(unusual / 16.0 + 8)
    row[_LOCAL.alive_cells] = half_log(_count_over(history.alive_mask, CELLS, 0) + 4)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_suddenness(history: HistoryPointer, row: cython.p_float) -> cython.void:
    """This is for the frame that is NEIGHBOURS before the newest."""
    frame: FramePointer = _frame(history, NEIGHBOURS)
    normal = cython.declare(uint8_t[CELLS])
    memset(normal, 0, CELLS)
    greatest: cython.int = 0
    back: cython.int
    i: cython.int
    for back in range(2 * NEIGHBOURS + 1):
        if back != NEIGHBOURS:
            neighbour: FramePointer = _frame(history, back)
            greatest = max(greatest, neighbour.total_change)
            for i in range(CELLS):
                normal[i] = max(normal[i], neighbour.change[i])
    before: FramePointer = _frame(history, NEIGHBOURS + 1)
    nearest: cython.int = max(before.total_change, _frame(history, NEIGHBOURS - 1).total_change)
    row[_LOCAL.change_over_nearest] = half_log((frame.total_change + 60.0) / (nearest + 60.0))
    row[_LOCAL.change_over_neighbours] = half_log((frame.total_change + 60.0) / (greatest + 60.0))

    excess = cython.declare(uint8_t[CELLS])
    for i in range(CELLS):
        excess[i] = _beyond(_beyond(_beyond(frame.change[i], normal[i]), normal[i]), 1)
    _describe_excess(excess, before.luma, frame.luma, row)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _describe_excess(excess: Bytes, before: Bytes, luma: Bytes, row: cython.p_float) -> cython.void:
    total: cython.int = total_of(excess, CELLS)
    row[_LOCAL.sudden_change] = half_log(total + 8)
    row[_LOCAL.sudden_cells] = half_log(_count_over(excess, CELLS, 0) + 2)
    row[_LOCAL.strongly_sudden_cells] = half_log(_count_over(excess, CELLS, _STRONG) + 1)

    by_column = cython.declare(uint8_t[WIDTH])
    memset(by_column, 0, WIDTH)
    rows: cython.int = 0
    depth: cython.float = 0
    y: cython.int
    i: cython.int
    for y in range(HEIGHT):
        line: Bytes = excess + WIDTH * y
        line_total: cython.int = total_of(line, WIDTH)
        rows += line_total > 2 * _STRONG
        depth += line_total * (y - (HEIGHT - 1) / 2.0)
        for i in range(WIDTH):
            by_column[i] = max(by_column[i], line[i])
    row[_LOCAL.sudden_rows] = half_log(rows + 1)
    row[_LOCAL.sudden_columns] = half_log(_count_over(by_column, WIDTH, _VISIBLE) + 1)
    row[_LOCAL.sudden_depth] = depth / (total + 30) / 4

    chosen = cython.declare(uint8_t[CELLS])
    for i in range(CELLS):
        value: uint8_t = excess[i]
        chosen[i] = value if luma[i] > before[i] else 0
    brighter: cython.int = total_of(chosen, CELLS)
    row[_LOCAL.sudden_balance] = 4.0 * min(brighter, total - brighter) / (total + 30)

    detail: uint8_t = _DETAIL
    detailed: uint16_t = 0
    sudden_and_detailed: uint16_t = 0
    for i in range(CELLS - WIDTH):
        has_detail: uint8_t = distance_between(luma[i], luma[i + WIDTH]) > detail
        detailed += has_detail
        sudden_and_detailed += has_detail & (excess[i] > 0)
    row[_LOCAL.sudden_in_detail] = half_log((sudden_and_detailed + 1.0) / (detailed + 30.0))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_alive(history: HistoryPointer) -> cython.void:
    """Hold the newest frame against an earlier one at each lag, within the cells that are alive."""
    mask: Bytes = history.alive_mask
    later: Bytes = _frame(history, 0).luma
    a = cython.declare(uint8_t[CELLS])
    b = cython.declare(uint8_t[CELLS])
    change = cython.declare(uint8_t[CELLS])
    wide_a = cython.declare(int16_t[CELLS])
    wide_b = cython.declare(int16_t[CELLS])
    i: cython.int
    for i in range(CELLS):
        b[i] = later[i] & mask[i]
    _widen(b, wide_b)
    count: cython.double = max(_count_over(mask, CELLS, 0), 1)
    mean_b: cython.double = total_of(b, CELLS) / count
    variance_b: cython.double = products(wide_b, wide_b, CELLS) / count - mean_b * mean_b
    index: cython.int
    for index in range(ALIVE_LAGS):
        earlier: Bytes = _frame(history, _ALIVE_LAG[index]).luma
        for i in range(CELLS):
            a[i] = earlier[i] & mask[i]
            change[i] = distance_between(a[i], b[i])
        _widen(a, wide_a)
        mean_a: cython.double = total_of(a, CELLS) / count
        variance_a: cython.double = products(wide_a, wide_a, CELLS) / count - mean_a * mean_a
        covariance: cython.double = products(wide_a, wide_b, CELLS) / count - mean_a * mean_b
        correlation: cython.double = (covariance + 4) / sqrtf((variance_a + 4) * (variance_b + 4))
        changed: cython.int = _count_over(change, CELLS, _VISIBLE)
        row: cython.p_float = _row(history, _ALIVE_LAG[index] // 2)
        row[_ALIVE[index].alive_decorrelation] = half_log(max(1.002 - correlation, 0.002))
        row[_ALIVE[index].alive_changed_share] = 3 * changed / (count + 4)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _widen(values: Bytes, words: cython.pointer[int16_t]) -> cython.void:
    """Products of words compile to multiply-add instructions, and those of bytes do not."""
    i: cython.int
    for i in range(CELLS):
        words[i] = values[i]


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _best_shift(errors: cython.p_int, max_shift: cython.int) -> Shift:
    """`errors` begins at -max_shift. Near its least it is a V, which gives a fraction."""
    best: cython.int = max_shift
    i: cython.int
    for i in range(2 * max_shift + 1):
        if errors[i] < errors[best]:
            best = i
    cells: cython.float = best - max_shift
    least: cython.float = errors[best]
    if 0 < best < 2 * max_shift:
        slope: cython.float = max(errors[best - 1], errors[best + 1]) - least + 100
        fraction: cython.float = (errors[best - 1] - errors[best + 1]) / (2 * slope)
        cells += fraction
        least = max(least - fabsf(fraction) * (slope - 100), 0)
    return Shift(cells, (least + 150) / (errors[max_shift] + 150))


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _shift_across(earlier: Bytes, later: Bytes) -> Shift:
    errors = cython.declare(cython.int[17])  # That is one for each shift.
    # Turned on its side, the middle of a picture is a run of bytes at every shift.
    a = cython.declare(uint8_t[CELLS])
    b = cython.declare(uint8_t[CELLS])
    rows: cython.int = HEIGHT - 2
    x: cython.int
    y: cython.int
    for x in range(WIDTH):
        for y in range(rows):
            a[rows * x + y] = earlier[WIDTH * (y + 1) + x]
    for x in range(WIDTH - 2 * MAX_SHIFT_ACROSS):
        for y in range(rows):
            b[rows * x + y] = later[WIDTH * (y + 1) + x + MAX_SHIFT_ACROSS]
    for x in range(2 * MAX_SHIFT_ACROSS + 1):
        errors[x] = sad(a + rows * x, b, rows * (WIDTH - 2 * MAX_SHIFT_ACROSS))
    return _best_shift(errors, MAX_SHIFT_ACROSS)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _shift_down(earlier: Bytes, later: Bytes) -> Shift:
    errors = cython.declare(cython.int[11])  # That is one for each shift.
    middle: Bytes = later + WIDTH * MAX_SHIFT_DOWN
    y: cython.int
    for y in range(2 * MAX_SHIFT_DOWN + 1):
        errors[y] = sad(earlier + WIDTH * y, middle, WIDTH * (HEIGHT - 2 * MAX_SHIFT_DOWN))
    return _best_shift(errors, MAX_SHIFT_DOWN)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _strongest(sums: cython.p_int, count: cython.int) -> Seam:
    """The first and the last sum are passed over, as their edges lie outside the picture."""
    best: cython.int = 1
    total: cython.int = 0
    i: cython.int
    for i in range(1, count - 1):
        total += sums[i]
        if sums[i] > sums[best]:
            best = i
    return Seam((sums[best] + 20.0) / (total / (count - 2.0) + 20), 2.0 * best / (count - 1) - 1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_seams(
    frame: FramePointer, across: Shift, down: Shift, row: cython.p_float
) -> cython.void:
    """The edge between the two pictures of a push is straight, and moves. Black bars do not."""
    upright = cython.declare(uint8_t[WIDTH])
    level = cython.declare(uint8_t[WIDTH])
    by_column = cython.declare(cython.int[WIDTH])
    by_row = cython.declare(cython.int[HEIGHT])
    memset(by_column, 0, cython.sizeof(by_column))
    max_seam: uint8_t = _MAX_SEAM
    y: cython.int
    x: cython.int
    for y in range(1, HEIGHT - 1):
        line: Bytes = frame.luma + WIDTH * y
        change: Bytes = frame.change + WIDTH * y
        for x in range(WIDTH):
            moving: uint8_t = min(change[x], max_seam)
            upright[x] = min(distance_between(line[x - 1], line[x + 1]), moving)
            level[x] = min(distance_between(line[x - WIDTH], line[x + WIDTH]), moving)
        for x in range(WIDTH):
            by_column[x] += upright[x]
        by_row[y] = total_of(level, WIDTH)
    column: Seam = _strongest(by_column, WIDTH)
    level_row: Seam = _strongest(by_row, HEIGHT)
    row[_LOCAL.upright_seam] = 2 * half_log(column.strength)
    row[_LOCAL.level_seam] = 2 * half_log(level_row.strength)
    is_sideways: cython.bint = across.unexplained < down.unexplained
    cells: cython.float = across.cells if is_sideways else down.cells
    place: cython.float = column.place if is_sideways else level_row.place
    # A shift says where the picture came from, so it moves the other way.
    row[_LOCAL.seam_progress] = -place * min(max(3 * cells, -1), 1)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _measure_newest(history: HistoryPointer) -> hot_void:
    """Each feature goes in the row of the frame at the middle of its span."""
    newest: FramePointer = _frame(history, 0)
    _note_change(history, _row(history, 0))
    _measure_suddenness(history, _row(history, NEIGHBOURS))
    _measure_alive(history)
    i: cython.int
    lag: cython.int
    for i in range(SHIFT_LAGS):
        lag = _SHIFT_LAG[i]
        row: cython.p_float = _row(history, lag // 2)
        across: Shift = _shift_across(_frame(history, lag).luma, newest.luma)
        down: Shift = _shift_down(_frame(history, lag).luma, newest.luma)
        row[_SHIFT[i].shift_across] = half_log(fabsf(across.cells) + 0.1)
        row[_SHIFT[i].shift_down] = half_log(fabsf(down.cells) + 0.1)
        row[_SHIFT[i].unexplained_by_shift] = half_log(min(across.unexplained, down.unexplained))
        if lag == 1:
            _measure_seams(newest, across, down, row)


@cython.final
@cython.cclass
class LocalFeatures:
    """Takes a video's thumbnails in order, and fills in its columns of their rows."""

    _history: HistoryPointer
    # These own the memory that `_history` points to.
    _history_memory: uint8_t[::1]
    _row_memory: cython.float[::1]

    def __init__(self) -> None:
        self._history_memory = aligned_zeros(cython.sizeof(History))
        self._row_memory = aligned_zeros(RING_ROWS * COUNT, np.float32)
        self._history = cython.cast(HistoryPointer, cython.address(self._history_memory[0]))
        self._history.rows = cython.address(self._row_memory[0])
        self._history.row_width = COUNT

    def feed(
        self, thumbnails: cython.const[uint8_t][:, :, ::1], rows: cython.float[:, ::1]
    ) -> None:
        """`rows` are those that `Features` gave for the same thumbnails, and so are as late."""
        count: cython.Py_ssize_t = thumbnails.shape[0]
        shapes = (np.shape(thumbnails), np.shape(rows))
        if shapes != ((count, HEIGHT, WIDTH), (count, COUNT)):
            raise ValueError(f"unexpected shapes {shapes}")
        history: HistoryPointer = self._history
        size: cython.size_t = (_END_COLUMN - _FIRST_COLUMN) * cython.sizeof(cython.float)
        i: cython.Py_ssize_t
        with cython.nogil:
            for i in range(count):
                memcpy(_frame(history, 0).luma, cython.address(thumbnails[i, 0, 0]), CELLS)
                _measure_newest(history)
                finished: cython.p_float = _row(history, ROW_DELAY) + _FIRST_COLUMN
                memcpy(cython.address(rows[i, _FIRST_COLUMN]), finished, size)
                history.newest += 1
