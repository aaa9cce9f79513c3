"""Turns the survey into the features that the prior reads.

A change of shot makes a predicted picture about as costly as an intra one, and changes the cost of
all that follow. So most features hold a frame against earlier frames of its own layer.
"""

import cython
import numpy as np
from cython.cimports.libc.math import frexpf, isnan
from cython.cimports.libc.stdint import int32_t, int64_t, uint8_t

# The features, in order. Sizes, steps and costs are log2. A cost is a size at a common quantiser.
NAMES = (
    "is_intra",  # These four say which layer the frame is in.
    "is_predicted_anchor",
    "is_upper_reference",
    "is_unreferenced",
    "is_frame",  # It is 0 in the rows that pad either end of a video.
    "is_key",
    "is_b_picture",
    "is_weighted",
    "has_quantiser",
    "is_mpeg",
    "is_h26x",
    "is_vpx",
    "size",  # in bytes for each macroblock
    "step",
    "size_over_last_in_layer",
    "step_over_last_in_layer",
    "cost_over_last_in_layer",
    "step_over_usual_in_layer",
    "cost_over_usual_in_layer",
    "cost_over_last_intra",
    "cost_over_last_anchor",
    "size_over_last_frame",
    "step_over_last_frame",
    "has_hidden_frames",
    "hidden_size_over_last_intra",
    "frames_since_key",
    "ends_gop_like_the_last",  # An I-frame that comes on schedule says nothing of a cut.
    "ends_longest_gop",
    "ends_shorter_gop",
    # An encoder that has been putting I-frames at cuts leaves few cuts anywhere else.
    "gops_so_far",
    "share_of_gops_off_schedule",
    "cost_over_long_term_in_layer",
    "usual_change_in_layer",
)
COUNT = len(NAMES)

INTRA_LAYER = cython.declare(cython.int, 0)
ANCHOR_LAYER = cython.declare(cython.int, 1)
# Doubling the step divides a picture's size by about 2 to this power.
SIZE_PER_STEP = cython.declare(cython.float, 0.75)
# The usual value of a layer moves by this share of each new frame's difference from it.
ADAPTATION = cython.declare(cython.float, 0.25)
SLOW_ADAPTATION = cython.declare(cython.float, 0.04)
# The schedule of I-frames is estimated from about this many of the latest GOPs.
GOPS_REMEMBERED = cython.declare(cython.int, 8)
# This much is added to each size, so that the few bytes of an empty picture do not seem to vary.
HEADER_BYTES = cython.declare(cython.int, 12)

# The C twin of survey.SURVEY.
Row = cython.struct(
    size=int32_t,
    picture_bytes=int32_t,
    quantiser=cython.float,
    log_step=cython.float,
    type=uint8_t,
    family=uint8_t,
    is_key=uint8_t,
    is_boundary=uint8_t,
    is_anchor=uint8_t,
    is_reference=uint8_t,
    is_weighted=uint8_t,
    is_suspect=uint8_t,
)
Measures = cython.struct(
    is_known=cython.bint, size=cython.float, step=cython.float, cost=cython.float
)


@cython.cfunc
@cython.exceptval(check=False)
def _log2(value: cython.float) -> cython.float:
    """It is right to within 0.01. Unlike the C library's, it is the same on every machine."""
    exponent = cython.declare(cython.int)
    fraction: cython.float = 2 * frexpf(value, cython.address(exponent)) - 1
    return exponent - 1 + fraction + 0.346 * fraction * (1 - fraction)


@cython.cfunc
@cython.exceptval(check=False)
def _over(now: Measures, earlier: Measures) -> Measures:
    if not earlier.is_known:
        return Measures(False, 0, 0, 0)
    return Measures(True, now.size - earlier.size, now.step - earlier.step, now.cost - earlier.cost)


@cython.final
@cython.cclass
class SurveyFeatures:
    _log_macroblocks: cython.float
    _last_frame: Measures
    _last_in_layer: Measures[4]
    _usual_in_layer: Measures[4]
    _long_term_cost: cython.float[4]
    _usual_change: cython.float[4]
    _gops: cython.int
    _share_off_schedule: cython.float
    _frames_since_key: int64_t
    _last_gop_frames: int64_t
    _longest_gop_frames: int64_t

    def __init__(self, macroblocks: int) -> None:
        """`macroblocks` is a picture's area, in blocks of 16x16."""
        self._log_macroblocks = _log2(max(macroblocks, 1))

    def feed(self, survey: np.ndarray) -> np.ndarray:
        """A row of COUNT features for each of the next frames."""
        result = np.zeros((len(survey), COUNT), np.float32)
        out: cython.float[:, ::1] = result
        rows: cython.const[uint8_t][::1] = survey.view(np.uint8)
        i: cython.Py_ssize_t
        for i in range(out.shape[0]):
            row: cython.pointer[Row] = cython.cast(
                cython.pointer[Row], cython.address(rows[i * cython.sizeof(Row)])
            )
            self._describe(row, cython.address(out[i, 0]))
        return result

    @cython.cfunc
    @cython.exceptval(check=False)
    def _size(self, byte_count: cython.float) -> cython.float:
        return _log2(byte_count + HEADER_BYTES) - self._log_macroblocks

    @cython.cfunc
    @cython.exceptval(check=False)
    def _describe(self, row: cython.pointer[Row], out: cython.p_float) -> cython.void:
        """The indices are places in NAMES."""
        layer: cython.int = ANCHOR_LAYER if row.is_anchor else 2 if row.is_reference else 3
        if row.type == 1:
            layer = INTRA_LAYER
        has_quantiser: cython.bint = not isnan(row.log_step)
        now: Measures = Measures(True, self._size(row.picture_bytes), 0, 0)
        if has_quantiser:
            now.step = row.log_step
        now.cost = now.size + SIZE_PER_STEP * now.step

        out[layer] = 1
        out[4] = 1
        out[5] = row.is_key
        out[6] = row.type == 3
        out[7] = row.is_weighted
        out[8] = has_quantiser
        if 1 <= row.family <= 3:
            out[8 + row.family] = 1
        out[12] = now.size
        out[13] = now.step

        change: Measures = _over(now, self._last_in_layer[layer])
        out[14] = change.size
        out[15] = change.step
        out[16] = change.cost
        change = _over(now, self._usual_in_layer[layer])
        out[17] = change.step
        out[18] = change.cost
        out[19] = _over(now, self._last_in_layer[INTRA_LAYER]).cost
        out[20] = _over(now, self._last_in_layer[ANCHOR_LAYER]).cost
        change = _over(now, self._last_frame)
        out[21] = change.size
        out[22] = change.step
        hidden_bytes: int64_t = cython.cast(int64_t, row.size) - row.picture_bytes
        if hidden_bytes > 2 * HEADER_BYTES and layer != INTRA_LAYER:
            out[23] = 1
            out[24] = self._size(hidden_bytes) - self._last_in_layer[INTRA_LAYER].size
        out[25] = _log2(1 + min(self._frames_since_key, 64))
        if row.is_key:
            self._end_gop(out + 26)
        out[29] = _log2(1 + self._gops)
        out[30] = self._share_off_schedule
        if self._last_in_layer[layer].is_known:
            out[31] = now.cost - self._long_term_cost[layer]
        out[32] = self._usual_change[layer]
        self._frames_since_key += 1
        self._remember(now, layer)

    @cython.cfunc
    @cython.exceptval(check=False)
    def _end_gop(self, out: cython.p_float) -> cython.void:
        length: int64_t = self._frames_since_key
        if self._last_gop_frames:
            out[0] = length == self._last_gop_frames
            out[1] = length == self._longest_gop_frames
            out[2] = length < self._longest_gop_frames
            self._gops = min(self._gops + 1, GOPS_REMEMBERED)
            # An open GOP may end a frame or two away from its place in the schedule.
            is_off: cython.bint = abs(length - self._longest_gop_frames) > 3
            self._share_off_schedule += (is_off - self._share_off_schedule) / self._gops
        self._last_gop_frames = length
        self._longest_gop_frames = max(self._longest_gop_frames, length)
        self._frames_since_key = 0

    @cython.cfunc
    @cython.exceptval(check=False)
    def _remember(self, now: Measures, layer: cython.int) -> cython.void:
        last: Measures = self._last_in_layer[layer]
        if last.is_known:
            change: cython.float = abs(now.cost - last.cost)
            self._usual_change[layer] += SLOW_ADAPTATION * (change - self._usual_change[layer])
            self._long_term_cost[layer] += SLOW_ADAPTATION * (
                now.cost - self._long_term_cost[layer]
            )
        else:
            self._usual_change[layer] = 0.5
            self._long_term_cost[layer] = now.cost
        self._last_frame = now
        self._last_in_layer[layer] = now
        usual: cython.pointer[Measures] = self._usual_in_layer + layer
        if not usual.is_known:
            usual[0] = now
        usual.step += ADAPTATION * (now.step - usual.step)
        usual.cost += ADAPTATION * (now.cost - usual.cost)
