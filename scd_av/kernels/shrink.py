"""Area-averaging reduction of planes, from DC images and decoded pictures alike."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.stdint import int64_t, uint8_t, uint16_t, uint32_t
from cython.cimports.libc.string import memset

Sample = cython.fused_type(uint8_t, uint16_t)

# More source rows than this to one row of output add nothing but time.
MOST_ROWS = cython.declare(cython.int, 9)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _add_rows(
    plane: cython.pointer[Sample],
    stride: cython.Py_ssize_t,
    top: int64_t,
    bottom: int64_t,
    sums: cython.pointer[uint32_t],
    width: cython.Py_ssize_t,
) -> cython.int:
    """Sum the rows between two edges, each by its overlap. Returns the total weight."""
    memset(sums, 0, width * cython.sizeof(uint32_t))
    row: int64_t = top >> 4
    end: int64_t = (bottom + 15) >> 4
    step: int64_t = (end - row + MOST_ROWS - 1) // MOST_ROWS | 1  # odd, to meet both fields
    row += (end - row - 1) % step // 2
    total: cython.int = 0
    x: cython.Py_ssize_t
    while row < end:
        weight: uint16_t = min(bottom, 16 * row + 16) - max(top, 16 * row)
        line: cython.pointer[Sample] = plane + row * stride
        for x in range(width):
            sums[x] += cython.cast(uint32_t, line[x]) * weight
        total += weight
        row += step
    return total


@cython.final
@cython.cclass
class Shrinker:
    """Averages planes over a grid of cells, as `level * gain + offset`.

    `columns` and `rows` are the cells' edges in source samples, and need not be whole. A plane may
    interleave `step` components, of which the first `components` are wanted.
    """

    _columns: int64_t[::1]  # edges, in sixteenths of a sample
    _rows: int64_t[::1]
    _scales: cython.float[::1]
    _step: cython.Py_ssize_t
    _components: cython.Py_ssize_t
    _offset: cython.float
    shape = cython.declare(tuple, visibility="readonly")

    def __init__(
        self,
        columns: Any,
        rows: Any,
        gain: float = 1.0,
        offset: float = 0.0,
        step: int = 1,
        components: int = 1,
    ) -> None:
        self._columns, self._rows = _edges(columns), _edges(rows)
        self._scales = (gain / np.diff(self._columns)).astype(np.float32)
        self._step, self._components, self._offset = step, components, offset + 0.5
        self.shape = (components, len(rows) - 1, len(columns) - 1)

    def __call__(self, planes: Any, chosen: cython.Py_ssize_t[::1], out: Any) -> None:
        """Shrink planes[i] into out[i] for each chosen i. Both hold 8- or 16-bit samples."""
        source: cython.const[uint8_t][:, :, :] = planes.view(np.uint8)
        target: uint8_t[:, :, :, :] = out.view(np.uint8)
        wide: cython.bint = planes.itemsize == 2
        wide_target: cython.bint = out.itemsize == 2
        samples: cython.Py_ssize_t = (self._columns[self._columns.shape[0] - 1] + 15) >> 4
        if (
            out.shape[1:] != self.shape
            or samples * self._step > planes.shape[2]
            or self._rows[self._rows.shape[0] - 1] > 16 * planes.shape[1]
        ):
            raise ValueError(f"cannot shrink {planes.shape} to {out.shape} on this grid")
        sums: uint32_t[::1] = np.zeros((samples + 1) * self._step, np.uint32)
        totals: int64_t[::1] = np.zeros(samples + 1, np.int64)
        i: cython.Py_ssize_t
        row: cython.Py_ssize_t
        component: cython.Py_ssize_t
        weight: cython.int
        with cython.nogil:
            for i in range(chosen.shape[0]):
                plane: cython.p_uchar = cython.cast(
                    cython.p_uchar, cython.address(source[chosen[i], 0, 0])
                )
                for row in range(self._rows.shape[0] - 1):
                    top: int64_t = self._rows[row]
                    if wide:
                        weight = _add_rows(
                            cython.cast(cython.pointer[uint16_t], plane),
                            source.strides[1] // 2,
                            top,
                            self._rows[row + 1],
                            cython.address(sums[0]),
                            samples * self._step,
                        )
                    else:
                        weight = _add_rows(
                            cython.cast(cython.pointer[uint8_t], plane),
                            source.strides[1],
                            top,
                            self._rows[row + 1],
                            cython.address(sums[0]),
                            samples * self._step,
                        )
                    for component in range(self._components):
                        self._add_columns(
                            cython.address(sums[component]),
                            cython.address(totals[0]),
                            samples,
                            1.0 / weight,
                            cython.address(target[chosen[i], component, row, 0]),
                            wide_target,
                        )

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _add_columns(
        self,
        sums: cython.pointer[uint32_t],
        totals: cython.pointer[int64_t],
        samples: cython.Py_ssize_t,
        scale: cython.float,
        out: cython.p_uchar,
        wide: cython.bint,
    ) -> cython.void:
        # With running totals, a cell of any width costs one subtraction.
        step: cython.Py_ssize_t = self._step
        edges: cython.pointer[int64_t] = cython.address(self._columns[0])
        scales: cython.p_float = cython.address(self._scales[0])
        cells: cython.Py_ssize_t = self._scales.shape[0]
        offset: cython.float = self._offset
        total: int64_t = 0
        x: cython.Py_ssize_t
        for x in range(samples):
            total += sums[x * step]
            totals[x + 1] = total
        left: int64_t = 16 * totals[edges[0] >> 4] + (edges[0] & 15) * sums[(edges[0] >> 4) * step]
        for x in range(cells):
            edge: int64_t = edges[x + 1]
            right: int64_t = 16 * totals[edge >> 4] + (edge & 15) * sums[(edge >> 4) * step]
            level: cython.int = cython.cast(cython.int, (right - left) * scales[x] * scale + offset)
            if wide:
                cython.cast(cython.pointer[uint16_t], out)[x] = level
            else:
                out[x] = min(level, 255)
            left = right


def _edges(edges: Any) -> Any:
    """In sixteenths of a sample."""
    sixteenths = np.rint(np.asarray(edges, float) * 16).astype(np.int64)
    if np.any(np.diff(sixteenths) < 1) or sixteenths[0] < 0:
        raise ValueError("cell edges must rise by a sixteenth of a sample or more")
    return sixteenths
