"""Counts a frame's macroblocks by how they are predicted."""

import cython
import numpy as np
from cython.cimports.libc.stdint import int32_t, uint8_t, uint64_t
from cython.cimports.scd_av.bitstream.mpeg2.syntax import (
    BACKWARD,
    CONCEALED,
    FORWARD,
    FRAME_PICTURE,
    INTRA,
    SKIPPED,
    Macroblock,
    Picture,
)

from scd_av.bitstream.mpeg2.layout import CodedBatch

# A tally holds a counter of 12 bits for each of the five lowest flags. Multiplying the flags by
# SPREAD and masking them with LANES moves bit n to bit 12 n, so one addition counts all five.
SPREAD = cython.declare(uint64_t, 0x1002_0040_0801)
LANES = cython.declare(uint64_t, 0x1_001_001_001_001)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _count_of(tally: uint64_t, flag: cython.int) -> cython.int:
    """One flag's counter in a tally."""
    while flag > 1:
        tally >>= 12
        flag >>= 1
    return tally & 0xFFF


def count(
    batch: CodedBatch,
    chosen: cython.Py_ssize_t[::1],
    row_steps: cython.Py_ssize_t[::1],
    macroblocks: np.ndarray,
    rows: slice,
    columns: slice,
    out: int32_t[:, ::1],
) -> None:
    """Fill each chosen frame's row of `out`: intra, forward, backward, both, skipped, concealed.

    Only the macroblocks in `rows` and `columns` of the frame are counted. A skipped macroblock
    also counts under the prediction that it implies. A row that was not parsed counts as the one
    above it. `macroblocks` come from `slices.parse` with the same `chosen`.
    """
    pictures: Picture[:, ::1] = batch.pictures
    parsed: uint8_t[:, :, ::1] = macroblocks.view("u1")
    height: cython.Py_ssize_t = macroblocks.shape[1]
    top: cython.Py_ssize_t
    bottom: cython.Py_ssize_t
    left: cython.Py_ssize_t
    right: cython.Py_ssize_t
    top, bottom, _ = rows.indices(height)
    left, right, _ = columns.indices(macroblocks.shape[2])
    i: cython.Py_ssize_t
    row: cython.Py_ssize_t
    column: cython.Py_ssize_t
    with cython.nogil:
        for i in range(chosen.shape[0]):
            frame: cython.Py_ssize_t = chosen[i]
            in_fields: cython.bint = pictures[frame, 0].picture_structure != FRAME_PICTURE
            intra: cython.int = 0
            forward: cython.int = 0
            backward: cython.int = 0
            skipped: cython.int = 0
            concealed: cython.int = 0
            tally: uint64_t = 0
            tallied: cython.Py_ssize_t = -1
            for row in range(top, bottom):
                stored: cython.Py_ssize_t = row - row % row_steps[frame]
                if in_fields:  # The second field's rows are stored after all of the first's.
                    stored = row // 2 + row % 2 * height // 2
                if stored != tallied:
                    line: cython.pointer[Macroblock] = cython.cast(
                        cython.pointer[Macroblock], cython.address(parsed[i, stored, 0])
                    )
                    tallied = stored
                    tally = 0
                    for column in range(left, right):
                        tally += ((line[column].flags & 0b11111) * SPREAD) & LANES
                intra += _count_of(tally, INTRA)
                forward += _count_of(tally, FORWARD)
                backward += _count_of(tally, BACKWARD)
                skipped += _count_of(tally, SKIPPED)
                concealed += _count_of(tally, CONCEALED)
            # A macroblock that is predicted both ways is in both `forward` and `backward`.
            predicted: cython.int = (bottom - top) * (right - left) - intra - concealed
            out[frame, 0] = intra
            out[frame, 1] = predicted - backward
            out[frame, 2] = predicted - forward
            out[frame, 3] = forward + backward - predicted
            out[frame, 4] = skipped
            out[frame, 5] = concealed
