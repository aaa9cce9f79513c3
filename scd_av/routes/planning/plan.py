"""The plan: which pictures of a segment to read.

It reads the I-frames, and whatever the prior leaves uncertain. Then it classifies each gap that is
left by the pictures at its ends, and goes back for those that may hide a transition.
"""

from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from scd_av.kernels.network import OUTPUTS, Floats
from scd_av.routes.planning import gaps as gap_classifier
from scd_av.routes.planning.filling import (
    MAX_BLENDED_GAP,
    MAX_SHORT_GAP,
    FilledThumbnails,
    fill_gaps,
)
from scd_av.routes.planning.prior import MARGIN
from scd_av.routes.planning.rules import GapRules, SurveyRules, beside_damage, few_left_out
from scd_av.routes.planning.segment import Costs, Gaps, Mask, Segment, SegmentReader, latest

Rules = TypeVar("Rules")

_MAX_LOOKS_BACK = 2

# A parser goes back for a picture at no extra cost.
PARSING = Costs(
    anchor=0.35,
    max_share_of_gop=1.0,
    going_back=0,
    prior_cut=-1.5,
    prior_gradual=2.0,
    cut_in_short_gap=-4.5,
    cut_in_long_gap=-4.0,
    gradual_in_long_gap=-1.0,
    context=4,
    max_blended_when_fast=MAX_BLENDED_GAP,
)
# A decoder must start again from the I-frame, so it reads more at first, and seldom goes back.
DECODING = Costs(
    anchor=1.5,
    max_share_of_gop=0.7,
    going_back=0.002,
    prior_cut=-5.0,
    prior_gradual=1.0,
    cut_in_short_gap=-5.0,
    cut_in_long_gap=-2.5,
    gradual_in_long_gap=0.0,
    context=MARGIN,
    max_blended_when_fast=MAX_SHORT_GAP,
)


class _Round(NamedTuple, Generic[Rules]):
    every_frame: tuple[Callable[[Rules], Mask], ...]
    # Of what these rules ask for, only enough is read to leave short gaps.
    closely: tuple[Callable[[Rules], Mask], ...] = ()


_FIRST_ROUND: dict[str, _Round[SurveyRules]] = {
    "normal": _Round(
        every_frame=(
            SurveyRules.segment_boundaries,
            SurveyRules.signs_of_damage,
            SurveyRules.i_frames,
            SurveyRules.sides_of_likely_cuts,
            SurveyRules.end_of_unfinished_gop,
        ),
        closely=(
            SurveyRules.around_uncertain_frames,
            SurveyRules.without_a_second_chance,
            SurveyRules.rest_of_mostly_read_gops,
        ),
    ),
    "fast": _Round(
        every_frame=(
            SurveyRules.segment_boundaries,
            SurveyRules.signs_of_damage,
            SurveyRules.uncertain_cuts_that_are_cheap,
            SurveyRules.uncertain_i_frames,
        ),
    ),
}
_LATER_ROUNDS: dict[str, _Round[GapRules]] = {
    "normal": _Round(
        every_frame=(
            GapRules.short_gaps_that_may_hide_a_cut,
            GapRules.short_gaps_between_different_scenes,
            GapRules.just_before_changed_still_pictures,
        ),
        closely=(
            GapRules.long_gaps_that_may_hide_a_transition,
            GapRules.long_gaps_between_different_scenes,
            GapRules.long_gaps_beside_blank_pictures,
            GapRules.still_pictures_that_have_changed,
        ),
    ),
    "fast": _Round(
        every_frame=(GapRules.short_gaps_with_an_unplaced_cut,),
        closely=(
            GapRules.long_gaps_with_an_unplaced_cut,
            GapRules.long_gaps_between_blank_pictures,
        ),
    ),
}


class Plan:
    """Go through its `rounds` once. `why` then tells for which rules a frame was read."""

    def __init__(self, segment: Segment, reader: SegmentReader, effort: str) -> None:
        self._segment = segment
        self._reader = reader
        self._effort = effort
        self._first = SurveyRules(segment, reader)
        self._requests: list[tuple[str, Mask]] = []
        # Most gaps stay as they are when the plan goes back, so each is classified only once.
        # Its length and its logits are kept in the row of its last frame.
        self._gap_lengths = np.zeros(len(segment), np.intp)
        self._gap_logits = np.zeros((len(segment), OUTPUTS), np.float32)

    def rounds(self) -> Iterator[Mask]:
        """The frames of each round. Their thumbnails must be in the segment before the next."""
        segment = self._segment
        wanted = self._choose(_FIRST_ROUND[self._effort], self._first)
        if self._effort == "normal" and self._reader.costs.going_back:
            few = few_left_out(segment, self._reader.with_references(wanted))
            wanted = wanted | self._noted(few_left_out.__name__, few)
        yield wanted
        gaps, new_gaps = self._classify()
        for _ in range(_MAX_LOOKS_BACK):
            if not self._reader.can_go_back:
                break
            wanted = self._noted(beside_damage.__name__, beside_damage(segment, gaps))
            if new_gaps is not None:
                rules = GapRules(self._first, *new_gaps)
                wanted = wanted | self._choose(_LATER_ROUNDS[self._effort], rules)
            wanted = wanted & ~segment.is_read
            if not wanted.any():
                break
            yield wanted
            gaps, new_gaps = self._classify()

    def filled(self) -> FilledThumbnails:
        """The outcome, once every round has been read."""
        gaps = self._segment.gaps()
        is_fast = self._effort == "fast"
        max_blended = self._reader.costs.max_blended_when_fast if is_fast else MAX_BLENDED_GAP
        return fill_gaps(self._segment, gaps, self._gap_logits[gaps.last_frames], max_blended)

    def why(self, frame: int) -> list[str]:
        """The rules that asked for a frame, or "reference" if it lay on the way to another."""
        if not self._segment.is_read[frame]:
            return []
        names = [name for name, frames in self._requests if frames[frame]]
        return list(dict.fromkeys(names)) or ["reference"]

    def _noted(self, rule: str, frames: Mask) -> Mask:
        self._requests.append((rule, frames))
        return frames

    def _choose(self, this_round: _Round[Rules], rules: Rules) -> Mask:
        wanted, region = np.zeros((2, len(self._segment)), bool)
        for rule in this_round.every_frame:
            wanted |= self._noted(rule.__name__, rule(rules))
        for rule in this_round.closely:
            region |= self._noted(rule.__name__, rule(rules))
        return self._read_closely(region, wanted) if region.any() else wanted

    def _classify(self) -> tuple[Gaps, tuple[Gaps, Floats, Floats] | None]:
        """All the gaps, and any that were not there before, with their features and logits."""
        gaps = self._segment.gaps()
        new = gaps.select(self._gap_lengths[gaps.last_frames] != gaps.lengths)
        if not len(new.starts):
            return gaps, None
        features = gap_classifier.features_of(self._segment, new)
        self._gap_lengths[new.last_frames] = new.lengths
        self._gap_logits[new.last_frames] = logits = gap_classifier.classify(features)
        return gaps, (new, features, logits)

    def _read_closely(self, region: Mask, wanted: Mask) -> Mask:
        """Add to what is wanted until the region has only short gaps, the cheapest frames first."""
        survey = self._segment.survey
        wanted = self._reader.with_references(wanted | (region & self._first.is_anchor))
        too_far = region & self._in_long_gaps(wanted)
        if not too_far.any():
            return wanted
        references = too_far & survey["is_reference"] & ~survey["is_key"]
        wanted = self._reader.with_references(wanted | references)
        since_wanted = np.arange(len(wanted)) - latest(wanted)
        at_even_steps = since_wanted % (MAX_SHORT_GAP - 1) == 0
        return wanted | (region & self._in_long_gaps(wanted) & at_even_steps)

    def _in_long_gaps(self, wanted: Mask) -> Mask:
        steps = self._segment.steps(also_read=wanted)
        return np.repeat(steps.lengths > MAX_SHORT_GAP, steps.lengths)
