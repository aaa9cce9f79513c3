"""How far the parts of a thumbnail have moved in another."""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.libc.stdint import uint8_t

Levels = cython.typedef(cython.pointer[cython.const[uint8_t]])
Match = cython.struct(across=cython.double, down=cython.double, weight=cython.double)

ROWS = cython.declare(cython.int, 18)
COLUMNS = cython.declare(cython.int, 32)
BLOCK_ROWS = cython.declare(cython.int, 6)
BLOCK_COLUMNS = cython.declare(cython.int, 8)
# A block is sought this far. One more cell around that is needed for the slopes.
REACH_DOWN = cython.declare(cython.int, 2)
REACH_ACROSS = cython.declare(cython.int, 3)
# These are squared levels for each cell. Noise stays below the first, and any texture above both.
NOISE = cython.declare(cython.double, 1.5)
FULL_TEXTURE = cython.declare(cython.double, 12.0)
# A block has moved by whole cells only if that leaves less than this share of its difference.
MAX_UNEXPLAINED = cython.declare(cython.double, 0.7)


def mean_displacement(
    before: cython.const[uint8_t][:, ::1],
    after: cython.const[uint8_t][:, ::1],
    cell_shape: cython.double,
) -> float:
    """In cell widths, over the blocks that have texture. `cell_shape` is height over width."""
    for shape in ((before.shape[0], before.shape[1]), (after.shape[0], after.shape[1])):
        if shape != (ROWS, COLUMNS):
            raise ValueError("these are not thumbnails")
    total: cython.double = 0
    weights: cython.double = 0
    row: cython.int
    column: cython.int
    for row in range(2):
        for column in range(3):
            top: cython.int = REACH_DOWN + 1 + row * BLOCK_ROWS
            left: cython.int = REACH_ACROSS + 1 + column * BLOCK_COLUMNS
            match: Match = _match(
                cython.address(before[top, left]), cython.address(after[top, left])
            )
            down: cython.double = match.down * cell_shape
            total += match.weight * sqrt(match.across * match.across + down * down)
            weights += match.weight
    return total / max(weights, 0.5)


@cython.cfunc
@cython.exceptval(check=False)
def _difference(before: Levels, after: Levels) -> cython.double:
    """The variance of the difference of two blocks, which a change of exposure does not raise."""
    total: cython.int = 0
    squares: cython.int = 0
    row: cython.int
    column: cython.int
    for row in range(BLOCK_ROWS):
        for column in range(BLOCK_COLUMNS):
            step: cython.int = after[row * COLUMNS + column] - before[row * COLUMNS + column]
            total += step
            squares += step * step
    cells: cython.double = BLOCK_ROWS * BLOCK_COLUMNS
    return squares / cells - (total / cells) * (total / cells)


@cython.cfunc
@cython.exceptval(check=False)
def _match(before: Levels, after: Levels) -> Match:
    least: cython.double = MAX_UNEXPLAINED * _difference(before, after) - NOISE
    best_down: cython.int = 0
    best_across: cython.int = 0
    down: cython.int
    across: cython.int
    for down in range(-REACH_DOWN, REACH_DOWN + 1):
        for across in range(-REACH_ACROSS, REACH_ACROSS + 1):
            # Along an edge every shift matches, so the shortest is preferred.
            length: cython.int = down * down + across * across
            cost: cython.double = _difference(before, after + down * COLUMNS + across)
            cost = cost * (1 + 0.04 * length) + 0.1 * length
            if cost < least:
                least, best_down, best_across = cost, down, across
    match: Match = _refine(before, after + best_down * COLUMNS + best_across)
    match.across += best_across
    match.down += best_down
    return match


@cython.cfunc
@cython.exceptval(check=False)
def _refine(before: Levels, after: Levels) -> Match:
    """The rest of the shift, from the slopes (Lucas and Kanade 1981, section 4.5)."""
    sum_x: cython.double = 0
    sum_y: cython.double = 0
    sum_t: cython.double = 0
    xx: cython.double = 0
    xy: cython.double = 0
    yy: cython.double = 0
    xt: cython.double = 0
    yt: cython.double = 0
    row: cython.int
    column: cython.int
    for row in range(BLOCK_ROWS):
        for column in range(BLOCK_COLUMNS):
            a: Levels = before + row * COLUMNS + column
            b: Levels = after + row * COLUMNS + column
            x: cython.double = (a[1] - (a - 1)[0] + b[1] - (b - 1)[0]) / 4.0
            y: cython.double = (a[COLUMNS] - a[-COLUMNS] + b[COLUMNS] - b[-COLUMNS]) / 4.0
            t: cython.double = b[0] - a[0]
            sum_x += x
            sum_y += y
            sum_t += t
            xx += x * x
            xy += x * y
            yy += y * y
            xt += x * t
            yt += y * t
    cells: cython.double = BLOCK_ROWS * BLOCK_COLUMNS
    xx = (xx - sum_x * sum_x / cells) / cells
    xy = (xy - sum_x * sum_y / cells) / cells
    yy = (yy - sum_y * sum_y / cells) / cells
    xt = (xt - sum_x * sum_t / cells) / cells
    yt = (yt - sum_y * sum_t / cells) / cells
    weight: cython.double = min(max(xx + yy - NOISE, 0) / FULL_TEXTURE, 1)
    xx += NOISE
    yy += NOISE
    determinant: cython.double = xx * yy - xy * xy
    across: cython.double = (xy * yt - yy * xt) / determinant
    down: cython.double = (xy * xt - xx * yt) / determinant
    return Match(min(max(across, -1), 1), min(max(down, -1), 1), weight)
