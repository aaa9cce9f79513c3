"""The plan: which pictures of a stretch to open.

It opens the key frames and whatever the forecast doubts. Then it judges each gap that is left by
the pictures at its ends, and goes back for those that may hide a transition.
"""

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.network import CUT, GRADUAL, OUTPUTS, Floats, sigmoid
from scd_av.pictures import blank_among
from scd_av.routes.planning import gaps as gap_judge
from scd_av.routes.planning.filling import MAX_BRIDGED_GAP, MAX_SHORT_GAP, Reading, fill_gaps
from scd_av.routes.planning.forecast import MARGIN
from scd_av.routes.planning.gaps import Gaps, find_gaps
from scd_av.routes.planning.stretch import Costs, Mask, Opener, Stretch

_MAX_LOOKS_BACK = 2
_CERTAIN_GAIN = 1000  # in cuts. It outweighs the cost of going back any distance.
# A still picture has changed if so many cells of its thumbnail differ by more than so many levels.
_MIN_CHANGED_CELLS = 16
_MAX_STILL_LEVELS = 6


# A parser goes back for a picture at no extra cost.
PARSING = Costs(
    anchor=0.35,
    max_share_of_gop=1.0,
    going_back=0,
    forecast_cut=-1.5,
    forecast_gradual=2.0,
    cut_in_short_gap=-4.5,
    cut_in_long_gap=-4.0,
    gradual_in_long_gap=-1.0,
    context=4,
    max_bridged_when_fast=MAX_BRIDGED_GAP,
)
# A decoder must start again from the key frame, so it opens more at first, and seldom goes back.
DECODING = Costs(
    anchor=1.5,
    max_share_of_gop=0.7,
    going_back=0.002,
    forecast_cut=-5.0,
    forecast_gradual=1.0,
    cut_in_short_gap=-5.0,
    cut_in_long_gap=-2.5,
    gradual_in_long_gap=0.0,
    context=MARGIN,
    max_bridged_when_fast=MAX_SHORT_GAP,
)
# At `fast`, to settle an even chance of a cut is worth the decoding of this many frames.
_FAST_WORTH_FRAMES = 8
_DOUBTFUL_CHANCES = (0.25, 0.97)  # A key frame is opened if its chance of a cut lies between.


def read(stretch: Stretch, opener: Opener, effort: str) -> Reading:
    plan = _FastPlan(stretch, opener) if effort == "fast" else _NormalPlan(stretch, opener)
    opener.open(plan.first_choice())
    judge = _Judge(stretch)
    gaps, features, verdicts = judge.new_gaps()
    for _ in range(_MAX_LOOKS_BACK):
        if not opener.can_go_back:
            break
        # To tell damage from a transition takes the frames on either side of it.
        is_suspect = stretch.survey["is_suspect"]
        beside_damage = is_suspect[judge.gaps.starts] | is_suspect[judge.gaps.ends]
        wanted = judge.gaps.select(beside_damage).covered(len(stretch))
        if len(verdicts):
            wanted |= plan.second_choice(gaps, features, verdicts)
        wanted &= ~stretch.is_open
        if not wanted[1:].any():
            break
        opener.open(wanted)
        gaps, features, verdicts = judge.new_gaps()
    max_bridged = opener.costs.max_bridged_when_fast if effort == "fast" else MAX_BRIDGED_GAP
    return fill_gaps(stretch, judge.gaps, judge.verdicts[judge.gaps.ends], max_bridged)


class _Judge:
    """Judges each gap of a stretch once, as most stay as they are when the plan goes back."""

    def __init__(self, stretch: Stretch) -> None:
        self._stretch = stretch
        # These two are kept in the row of a gap's end.
        self._starts = np.full(len(stretch), -1)
        self.verdicts = np.zeros((len(stretch), OUTPUTS), np.float32)

    def new_gaps(self) -> tuple[Gaps, Floats, Floats]:
        """The gaps that were not there before, with their features and verdicts."""
        stretch = self._stretch
        self.gaps = find_gaps(stretch.is_open)
        is_new = self._starts[self.gaps.ends] != self.gaps.starts
        new = self.gaps.select(is_new)
        if not len(new.starts):
            return new, self.verdicts[:0], self.verdicts[:0]
        features = gap_judge.features_of(
            new,
            stretch.is_open,
            stretch.survey["is_landmark"],
            stretch.forecast,
            stretch.thumbnails,
            stretch.colors,
        )
        self._starts[new.ends] = new.starts
        self.verdicts[new.ends] = verdicts = gap_judge.judge(features)
        return new, features, verdicts


class _Plan:
    def __init__(self, stretch: Stretch, opener: Opener) -> None:
        self._stretch = stretch
        self._opener = opener
        self._costs = opener.costs
        survey = stretch.survey
        self._places = np.arange(len(stretch))
        self._gop_starts = np.maximum.accumulate(np.where(survey["is_key"], self._places, 0))
        # In a run of key frames none needs another, so they can be passed over like B pictures.
        follows_key = np.zeros(len(stretch), bool)
        follows_key[1:] = survey["is_key"][1:] & survey["is_key"][:-1]
        self._anchors = (survey["is_anchor"] & ~follows_key) | survey["is_landmark"]

    def _essentials(self) -> Mask:
        """What every effort opens."""
        return self._stretch.survey["is_landmark"] | self._stretch.survey["is_suspect"]

    def _last_gop(self) -> Mask:
        return self._gop_starts == self._gop_starts[-1]

    def _both_sides(self, cuts: Mask) -> Mask:
        """The frame of each cut, and the one before it."""
        sides = cuts.copy()
        sides[:-1] |= cuts[1:]
        return sides

    def _read_closely(self, region: Mask, wanted: Mask) -> Mask:
        """Add to what is wanted until the region has only short gaps, the cheapest frames first."""
        survey = self._stretch.survey
        wanted = self._opener.with_references(wanted | (region & self._anchors))
        too_far = region & self._in_wide_gaps(wanted)
        if not too_far.any():
            return wanted
        references = too_far & survey["is_reference"] & ~survey["is_key"]
        wanted = self._opener.with_references(wanted | references)
        at_even_steps = (self._places - self._last_of(wanted)) % (MAX_SHORT_GAP - 1) == 0
        return wanted | (region & self._in_wide_gaps(wanted) & at_even_steps)

    def _in_wide_gaps(self, wanted: Mask) -> Mask:
        gaps = find_gaps(wanted | self._stretch.is_open)
        return gaps.select(gaps.lengths > MAX_SHORT_GAP).covered(len(wanted))

    def _last_of(self, mask: Mask) -> NDArray[np.intp]:
        """For each frame, the place of the latest marked frame up to it, or 0."""
        return np.maximum.accumulate(np.where(mask, self._places, 0))

    def _blank_ends(self, gaps: Gaps) -> tuple[Mask, Mask]:
        blank = blank_among(self._stretch.thumbnails, self._stretch.is_open)
        return blank[gaps.starts], blank[gaps.ends]


class _NormalPlan(_Plan):
    def first_choice(self) -> Mask:
        stretch = self._stretch
        costs = self._costs
        logits = stretch.forecast_with_margins
        cut_threshold = costs.forecast_cut if self._opener.can_go_back else costs.forecast_cut - 1.5
        cuts = logits[:, CUT] > cut_threshold
        doubts = np.concatenate([[0, 0], cuts | (logits[:, GRADUAL] > costs.forecast_gradual)])
        # The detector needs to see how the picture moves on either side of a doubtful frame.
        doubts_so_far = doubts.cumsum()
        up_to_after = doubts_so_far[MARGIN + 1 + costs.context :][: len(stretch)]
        region = up_to_after > doubts_so_far[MARGIN - costs.context :][: len(stretch)]
        if stretch.ends_inside_gop:
            region |= self._last_gop()
        elif not self._opener.can_go_back:
            region[:] = True
        region |= self._rest_of_mostly_read_gops(region)

        wanted = self._essentials() | (self._anchors & stretch.survey["is_key"])
        wanted |= self._both_sides(cuts[MARGIN - 1 :])[: len(stretch)]
        wanted[-1] |= stretch.ends_inside_gop
        return self._read_closely(region, wanted)

    def _rest_of_mostly_read_gops(self, region: Mask) -> Mask:
        starts = np.append(0, np.flatnonzero(self._stretch.survey["is_key"]))
        lengths = np.diff(starts, append=len(region))
        read_frames = self._last_of(region)[starts + lengths - 1] - starts
        return np.repeat(read_frames > self._costs.max_share_of_gop * lengths, lengths)

    def second_choice(self, gaps: Gaps, features: Floats, verdicts: Floats) -> Mask:
        costs = self._costs
        count = len(self._stretch)
        is_short = gaps.lengths <= MAX_SHORT_GAP
        is_doubtful = verdicts[:, CUT] > costs.cut_in_long_gap
        is_doubtful |= verdicts[:, GRADUAL] > costs.gradual_in_long_gap
        # A blank picture is the edge of a fade, or of a blank shot whose frames must be known.
        starts_blank, ends_blank = self._blank_ends(gaps)
        is_doubtful |= starts_blank != ends_blank
        is_doubtful |= starts_blank & (gaps.lengths > MAX_BRIDGED_GAP)
        changes_at_key = self._still_yet_changed(gaps)
        is_doubtful |= changes_at_key
        is_doubtful &= ~is_short

        hides_cut = is_short & (verdicts[:, CUT] > costs.cut_in_short_gap)
        if costs.going_back:
            chances = np.where(is_doubtful, _CERTAIN_GAIN, sigmoid(verdicts[:, CUT]) * hides_cut)
            hides_cut &= self._worth_going_back_for(gaps, chances)
        wanted = gaps.select(hides_cut).covered(count)
        for end in gaps.ends[changes_at_key]:  # It may begin with a B picture before the key frame.
            wanted[end - MAX_SHORT_GAP + 1 : end] = True
        if not is_doubtful.any():
            return wanted
        return self._read_closely(gaps.select(is_doubtful).covered(count), wanted)

    def _still_yet_changed(self, gaps: Gaps) -> Mask:
        """The long gaps that took fewer bytes than the key frame at their end, yet show a change.

        So it is when a slide changes with a key frame that was due anyway. The survey shows no
        trace of that, and the two slides are too alike for the judge of gaps.
        """
        survey = self._stretch.survey
        key_bytes = survey["size"][gaps.ends]
        other_bytes = gaps.reduce(np.add, survey["size"]) - key_bytes
        found = gaps.is_closed & (gaps.lengths > MAX_SHORT_GAP) & survey["is_key"][gaps.ends]
        found &= other_bytes < key_bytes
        if found.any():
            thumbnails = self._stretch.thumbnails
            changes = thumbnails[gaps.ends[found]] - thumbnails[gaps.starts[found]].astype(np.int16)
            changed_cells = (np.abs(changes) > _MAX_STILL_LEVELS).sum(axis=(1, 2))
            found[found] = changed_cells >= _MIN_CHANGED_CELLS
        return found

    def _worth_going_back_for(self, gaps: Gaps, chances: np.ndarray) -> Mask:
        """In each GOP, the gaps up to where the cuts that they promise most outweigh the cost."""
        gop_starts = self._gop_starts[gaps.starts]
        costs = self._costs.going_back * (gaps.ends - gop_starts)
        is_worthwhile = np.zeros(len(chances), bool)
        for gop_start in np.unique(gop_starts[chances > 0]):
            first, end = gop_starts.searchsorted([gop_start, gop_start + 1])
            gains = chances[first:end].cumsum() - costs[first:end]
            best = gains.argmax()
            is_worthwhile[first : first + best + 1] = gains[best] > 0
        return is_worthwhile


class _FastPlan(_Plan):
    def first_choice(self) -> Mask:
        if not self._opener.can_go_back:  # It is part of a very long GOP.
            return self._essentials()
        chances = sigmoid(self._stretch.forecast[:, CUT])
        doubt = 4 * chances * (1 - chances)
        # To reach a frame takes the anchors since its key frame. A key frame needs those before it.
        anchors_so_far = self._anchors.cumsum()
        anchors_on_the_way = np.zeros(len(doubt))
        anchors_on_the_way[1:] = anchors_so_far[:-1] - anchors_so_far[self._gop_starts[:-1]]
        cost = self._costs.anchor * (anchors_on_the_way + 3)
        is_worthwhile = doubt * _FAST_WORTH_FRAMES > cost
        return self._essentials() | self._both_sides(is_worthwhile) | self._doubted_keys(chances)

    def _doubted_keys(self, chances: np.ndarray) -> Mask:
        """Key frames that may be cuts, and the key frame before each. They need no others."""
        keys = np.flatnonzero(self._stretch.survey["is_key"] & self._anchors)
        lowest, highest = _DOUBTFUL_CHANCES
        is_doubted = (chances[keys] > lowest) & (chances[keys] < highest)
        wanted = np.zeros(len(chances), bool)
        wanted[keys] = is_doubted
        wanted[keys[:-1]] |= is_doubted[1:]
        return wanted

    def second_choice(self, gaps: Gaps, features: Floats, verdicts: Floats) -> Mask:
        """Open a gap that seems to hold a cut which the forecast cannot place."""
        count = len(self._stretch)
        doubt = sigmoid(verdicts[:, CUT]) * sigmoid(-features[:, gap_judge.BEST_CUT])
        cost = self._costs.anchor * (gaps.ends - self._gop_starts[gaps.starts]) / 2
        is_worthwhile = doubt * _FAST_WORTH_FRAMES > cost
        starts_blank, ends_blank = self._blank_ends(gaps)
        is_worthwhile |= starts_blank & ends_blank & (gaps.lengths > MAX_BRIDGED_GAP)
        if not is_worthwhile.any():
            return np.zeros(count, bool)
        is_short = gaps.lengths <= MAX_SHORT_GAP
        wanted = gaps.select(is_worthwhile & is_short).covered(count)
        return self._read_closely(gaps.select(is_worthwhile & ~is_short).covered(count), wanted)
