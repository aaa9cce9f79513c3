"""The rules of the plan. Each returns a mask of the frames that it asks for."""

from functools import cached_property

import numpy as np

from scd_av.kernels.network import CUT, GRADUAL, Floats, sigmoid
from scd_av.routes.planning.filling import MAX_BLENDED_GAP, MAX_SHORT_GAP
from scd_av.routes.planning.gaps import BEST_CUT, DECORRELATION, LUMA_DIFFERENCE
from scd_av.routes.planning.prior import MARGIN
from scd_av.routes.planning.segment import (
    PREVIOUS,
    Frames,
    Gaps,
    Mask,
    Segment,
    SegmentReader,
    latest,
    values_at,
)

# Where a reader cannot go back, the prior's threshold for a cut is lower by this many logits.
_ONE_CHANCE_CAUTION = 1.5
_MIN_DENSE_SHARE = 0.7  # See `few_left_out`.
_CERTAIN_GAIN = 1000  # This many cuts outweigh the cost of going back any distance.
# A still picture has changed if so many cells of its thumbnail differ by more than so many levels.
_MIN_CHANGED_CELLS = 16
_MAX_STILL_LEVELS = 6
# At `fast`, to settle an even chance of a cut is worth the decoding of this many frames.
_FAST_WORTH_FRAMES = 8
_FRAMES_FOR_A_CUT = 3  # These are its two sides, and the anchor after them.
_FRAMES_PER_ANCHOR = 2
_UNCERTAIN_CHANCES = (0.25, 0.97)  # At `fast`, an I-frame with such a chance of a cut is read.
# Two pictures show different scenes if they pass all of these, which are logarithms. Nine in ten
# pairs across a cut do, and one in fifty that are three frames apart in a shot.
_MIN_SCENE_DIFFERENCE = np.log(6)
_MIN_SCENE_DECORRELATION = np.log(0.25)
_MIN_SCENE_STRUCTURE_ERROR = np.log2(0.73) / 2


class SurveyRules:
    """These go by the headers and the prior, before any picture has been read."""

    def __init__(self, segment: Segment, reader: SegmentReader) -> None:
        self.segment = segment
        self.costs = reader.costs
        self._can_go_back = reader.can_go_back
        self._survey = survey = segment.survey
        self.gop_starts = latest(survey["is_key"])
        # In a run of I-frames none needs another, so they can be passed over like B pictures.
        follows_key = np.append(False, survey["is_key"][1:] & survey["is_key"][:-1])
        self.is_anchor = (survey["is_anchor"] & ~follows_key) | survey["is_boundary"]

    def segment_boundaries(self) -> Mask:
        return self._survey["is_boundary"]

    def signs_of_damage(self) -> Mask:
        return self._survey["is_suspect"]

    def i_frames(self) -> Mask:
        return self.is_anchor & self._survey["is_key"]

    def sides_of_likely_cuts(self) -> Mask:
        is_cut = self._is_likely_cut
        return is_cut[MARGIN:-MARGIN] | is_cut[MARGIN + 1 : -MARGIN + 1]

    def end_of_unfinished_gop(self) -> Mask:
        """The next segment is predicted from it."""
        is_last = np.arange(len(self.segment)) == len(self.segment) - 1
        return is_last & self.segment.ends_inside_gop

    def around_uncertain_frames(self) -> Mask:
        """The detector needs to see how the picture moves on either side of them."""
        return self._near_uncertain_frames

    def without_a_second_chance(self) -> Mask:
        """The reader cannot come back to the parts of a GOP that is too long to hold."""
        if self.segment.ends_inside_gop:
            return self.gop_starts == self.gop_starts[-1]
        return np.full(len(self.segment), not self._can_go_back)

    def rest_of_mostly_read_gops(self) -> Mask:
        starts = np.append(PREVIOUS, self._survey["is_key"].nonzero()[0])
        ends = np.append(starts[1:], len(self.segment))
        last_read = values_at(latest(self._near_uncertain_frames), ends - 1, PREVIOUS)
        is_mostly_read = last_read - starts > self.costs.max_share_of_gop * (ends - starts)
        return np.repeat(is_mostly_read, ends - np.maximum(starts, 0))

    def uncertain_cuts_that_are_cheap(self) -> Mask:
        """To reach a frame takes the anchors since the I-frame before it."""
        uncertainty = 4 * self._chances * (1 - self._chances)  # It is 1 for an even chance.
        frames_before = np.arange(len(self.segment)) - 1
        anchors_so_far = self.is_anchor.cumsum()
        at_gop_start = values_at(anchors_so_far, self.gop_start_of(frames_before))
        on_the_way = values_at(anchors_so_far, frames_before) - at_gop_start
        cost = self.costs.anchor * (on_the_way + _FRAMES_FOR_A_CUT)
        is_cheap = (uncertainty * _FAST_WORTH_FRAMES > cost) & self._can_go_back
        return is_cheap | np.append(is_cheap[1:], False)

    def uncertain_i_frames(self) -> Mask:
        """I-frames that may be cuts, and the I-frame before each. They need no others."""
        keys = self.i_frames().nonzero()[0]
        lowest, highest = _UNCERTAIN_CHANCES
        is_uncertain = (self._chances[keys] > lowest) & (self._chances[keys] < highest)
        wanted = np.zeros(len(self.segment), bool)
        wanted[keys] = is_uncertain
        wanted[keys[:-1]] |= is_uncertain[1:]
        return wanted & self._can_go_back

    def gop_start_of(self, frames: Frames) -> Frames:
        return values_at(self.gop_starts, frames, PREVIOUS)

    @cached_property
    def _chances(self) -> np.ndarray:
        return sigmoid(self.segment.prior[:, CUT])

    @cached_property
    def _is_likely_cut(self) -> Mask:
        """This covers the margins too."""
        threshold = self.costs.prior_cut - (0 if self._can_go_back else _ONE_CHANCE_CAUTION)
        return self.segment.prior_with_margins[:, CUT] > threshold

    @cached_property
    def _near_uncertain_frames(self) -> Mask:
        is_gradual = self.segment.prior_with_margins[:, GRADUAL] > self.costs.prior_gradual
        uncertain_before = np.append(0, (self._is_likely_cut | is_gradual).cumsum())
        frames = MARGIN + np.arange(len(self.segment))
        context = self.costs.context
        return uncertain_before[frames + context + 1] > uncertain_before[frames - context]


class GapRules:
    """These go by the pictures at the ends of new gaps, and by the classifier's logits for them."""

    def __init__(self, first: SurveyRules, gaps: Gaps, features: Floats, logits: Floats) -> None:
        self._segment = first.segment
        self._costs = first.costs
        self._gaps = gaps
        self._features = features
        self._logits = logits
        self._gop_starts = first.gop_start_of(gaps.frames_before)
        self._is_short = gaps.lengths <= MAX_SHORT_GAP
        self._starts_blank, self._ends_blank = first.segment.blank_ends(gaps)

    def short_gaps_that_may_hide_a_cut(self) -> Mask:
        hides_cut = self._is_short & (self._logits[:, CUT] > self._costs.cut_in_short_gap)
        if self._costs.going_back:
            is_read_anyway = self._may_hide_transition | self._has_blank_end | self._has_changed
            is_read_anyway |= self._ends_differ
            gains = np.where(
                is_read_anyway, _CERTAIN_GAIN, sigmoid(self._logits[:, CUT]) * hides_cut
            )
            hides_cut &= self._is_worth_going_back_for(gains)
        return self._frames_of(hides_cut)

    def short_gaps_between_different_scenes(self) -> Mask:
        """Whatever the networks say, no shot may span two scenes with nothing read between them."""
        return self._frames_of(self._ends_differ & self._is_short)

    def long_gaps_between_different_scenes(self) -> Mask:
        return self._frames_of(self._ends_differ & ~self._is_short)

    def long_gaps_that_may_hide_a_transition(self) -> Mask:
        return self._frames_of(self._may_hide_transition)

    def long_gaps_beside_blank_pictures(self) -> Mask:
        """A blank picture is the edge of a fade, or of a blank shot whose frames must be known."""
        return self._frames_of(self._has_blank_end)

    def still_pictures_that_have_changed(self) -> Mask:
        return self._frames_of(self._has_changed)

    def just_before_changed_still_pictures(self) -> Mask:
        """The change may begin with a B picture before the I-frame."""
        changed = self._gaps.select(self._has_changed)
        last_few = changed._replace(starts=changed.ends - MAX_SHORT_GAP)
        return last_few.covered(len(self._segment))

    def short_gaps_with_an_unplaced_cut(self) -> Mask:
        return self._frames_of(self._has_unplaced_cut & self._is_short)

    def long_gaps_with_an_unplaced_cut(self) -> Mask:
        return self._frames_of(self._has_unplaced_cut & ~self._is_short)

    def long_gaps_between_blank_pictures(self) -> Mask:
        is_long = self._gaps.lengths > MAX_BLENDED_GAP
        return self._frames_of(self._starts_blank & self._ends_blank & is_long)

    def _frames_of(self, chosen: Mask) -> Mask:
        if not chosen.any():
            return np.zeros(len(self._segment), bool)
        return self._gaps.select(chosen).covered(len(self._segment))

    @cached_property
    def _may_hide_transition(self) -> Mask:
        may_be_cut = self._logits[:, CUT] > self._costs.cut_in_long_gap
        may_be_gradual = self._logits[:, GRADUAL] > self._costs.gradual_in_long_gap
        return (may_be_cut | may_be_gradual) & ~self._is_short

    @cached_property
    def _ends_differ(self) -> Mask:
        differ = self._gaps.is_closed & (self._features[:, LUMA_DIFFERENCE] > _MIN_SCENE_DIFFERENCE)
        differ &= self._features[:, DECORRELATION] > _MIN_SCENE_DECORRELATION
        errors = self._segment.structure_errors(self._gaps.select(differ))
        differ[differ] = errors > _MIN_SCENE_STRUCTURE_ERROR
        return differ

    @cached_property
    def _has_blank_end(self) -> Mask:
        is_edge = (self._starts_blank != self._ends_blank) & ~self._is_short
        return is_edge | (self._starts_blank & (self._gaps.lengths > MAX_BLENDED_GAP))

    @cached_property
    def _has_changed(self) -> Mask:
        """The long gaps that took fewer bytes than the I-frame at their end, yet show a change.

        So it is when a slide changes with an I-frame that was due anyway. The survey shows no
        trace of that, and the two slides are too alike for the classifier.
        """
        gaps = self._gaps
        survey = self._segment.survey
        key_bytes = survey["size"][gaps.last_frames]
        other_bytes = gaps.reduce(np.add, survey["size"]) - key_bytes
        found = gaps.is_closed & ~self._is_short & survey["is_key"][gaps.last_frames]
        found &= other_bytes < key_bytes
        if found.any():
            before = self._segment.thumbnails_of(gaps.frames_before[found]).astype(np.int16)
            changes = self._segment.thumbnails_of(gaps.last_frames[found]) - before
            changed_cells = (np.abs(changes) > _MAX_STILL_LEVELS).sum(axis=(1, 2))
            found[found] = changed_cells >= _MIN_CHANGED_CELLS
        return found

    @cached_property
    def _has_unplaced_cut(self) -> Mask:
        """The gap seems to hold a cut which the prior cannot place, and it is cheap to look."""
        uncertainty = sigmoid(self._logits[:, CUT]) * sigmoid(-self._features[:, BEST_CUT])
        depth = self._gaps.last_frames - self._gop_starts
        return uncertainty * _FAST_WORTH_FRAMES > self._costs.anchor * depth / _FRAMES_PER_ANCHOR

    def _is_worth_going_back_for(self, gains: np.ndarray) -> Mask:
        """In each GOP, the gaps up to where the cuts that they promise most outweigh the cost."""
        gop_starts = self._gop_starts
        costs = self._costs.going_back * (self._gaps.last_frames - gop_starts)
        is_worthwhile = np.zeros(len(gains), bool)
        for gop_start in np.unique(gop_starts[gains > 0]):
            first, end = gop_starts.searchsorted([gop_start, gop_start + 1])
            profits = gains[first:end].cumsum() - costs[first:end]
            best = profits.argmax()
            is_worthwhile[first : first + best + 1] = profits[best] > 0
        return is_worthwhile


def few_left_out(segment: Segment, needed: Mask) -> Mask:
    """Where most frames on the way into a GOP are needed, as in AV1, these are the rest.

    They cost less than the risk of decoding the GOP again for one of them.
    """
    gops = segment.survey["is_key"].cumsum()
    next_needed = np.flatnonzero(needed).searchsorted(np.arange(len(needed)))
    is_on_the_way = np.append(gops[needed], -1)[next_needed] == gops
    is_dense = np.bincount(gops, needed) >= _MIN_DENSE_SHARE * np.bincount(gops, is_on_the_way)
    return is_on_the_way & is_dense[gops] & ~needed


def beside_damage(segment: Segment, gaps: Gaps) -> Mask:
    """To tell damage from a transition takes the frames on either side of it."""
    is_suspect = segment.survey["is_suspect"]
    is_beside = values_at(is_suspect, gaps.frames_before) | is_suspect[gaps.last_frames]
    return gaps.select(is_beside).covered(len(segment))
