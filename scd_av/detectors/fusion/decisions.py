"""Turns the network's per-frame logits into transitions, whatever batches they come in.

A candidate is a run of frames that may belong to a transition. Each is decided once it has ended.
A blank shot is a run of blank frames that is long enough to be a shot of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion.blackouts import MIN_BLANK_FRAMES
from scd_av.kernels.network import (
    CUT,
    CUT_AND_GRADUAL,
    GRADUAL,
    GRADUAL_KINDS,
    KINDS,
    OUTPUTS,
    Floats,
    sigmoid,
)
from scd_av.pictures import STILL_SECONDS, Pictures
from scd_av.results import Transition

Mask = NDArray[np.bool_]
Probabilities = NDArray[np.float64]

# A frame that is under this both for a cut and for a gradual transition is in no candidate.
_CANDIDATE_THRESHOLD = 0.12
_CUT_THRESHOLD = 0.5
_CUT_THRESHOLD_AFTER_STILL = 0.25  # Such a frame was stored only because something changed.
# A cut that is this likely stands beside another, as around a shot of one frame.
_SURE_CUT = 0.9
# The frames over this make up a gradual transition's range.
_RANGE_THRESHOLD = 0.5
_MIN_CONFIDENCE = 0.5
# Gradual transitions are far commoner in training than in real video, so their logits are too
# high by about this much. It is taken off for a transition's confidence, but not to find its range.
GRADUAL_PRIOR_LOGITS = 1.5
# A range's confidence comes from this many of its strongest frames.
_CONFIDENCE_FRAMES = 5
# A longer candidate is decided in pieces, which bounds the look-ahead.
_MAX_CANDIDATE_SECONDS = 10
_CANDIDATE_RATES = (25, 240)  # Beyond these frames a second, it is as long as at the nearer.


def frame_scores(logits: Floats) -> Probabilities:
    """For each frame, the probability of a cut before it or of a transition through it."""
    return sigmoid(np.maximum(logits[:, CUT], logits[:, GRADUAL] - GRADUAL_PRIOR_LOGITS))


class Decisions:
    """Collects logits into candidates, and reports their transitions in order."""

    def __init__(self, first_frame: int, frame_rate: float) -> None:
        self._video_start = first_frame
        self._max_candidate_frames = int(
            _MAX_CANDIDATE_SECONDS * np.clip(frame_rate, *_CANDIDATE_RATES)
        )
        # These are the logits that are not yet decided, and the frame at which they begin.
        self._logits = np.zeros((0, OUTPUTS), np.float32)
        self._logits_start = first_frame
        # This begins MIN_BLANK_FRAMES before the logits, so that a blank shot there is seen.
        self._blank = np.zeros(MIN_BLANK_FRAMES, bool)
        self._estimated = np.zeros(1, bool)  # This begins with the frame before the logits.
        self._surveyed_only = np.zeros(0, bool)  # This begins where the logits do.
        self._follows_still = np.zeros(0, bool)  # So does this.
        # The latest transition is held back for as long as the next might merge with it.
        self._held: Transition | None = None

    def note(self, pictures: Pictures) -> None:
        """Record what the next frames are like. This must come before their logits."""
        self._blank = np.concatenate([self._blank, pictures.blank])
        self._estimated = np.concatenate([self._estimated, pictures.estimated])
        surveyed_only = pictures.surveyed_only
        if surveyed_only is None:
            surveyed_only = np.zeros(len(pictures), bool)
        self._surveyed_only = np.concatenate([self._surveyed_only, surveyed_only])
        intervals = np.zeros(len(pictures)) if pictures.intervals is None else pictures.intervals
        self._follows_still = np.concatenate([self._follows_still, intervals > STILL_SECONDS])

    def finish(self) -> list[Transition]:
        return self.feed(self._logits[:0], last=True)

    def feed(self, logits: Floats, *, last: bool = False) -> list[Transition]:
        """Take the next frames' logits. Return the transitions that can no longer change."""
        logits = np.concatenate([self._logits, logits])
        probabilities = sigmoid(logits[:, CUT_AND_GRADUAL])
        in_blank = self._blank_shot_mask()
        ready = []
        decided_frames = len(logits)
        for start, end in _candidate_ranges(probabilities, self._max_candidate_frames):
            if end == len(logits) and not last:  # The candidate may go on in the next batch.
                decided_frames = start
                break
            # Most candidates are a frame or two of low probability, which would give nothing.
            if probabilities[start:end].sum() <= _CUT_THRESHOLD_AFTER_STILL:
                continue
            candidate = _Candidate(
                first_frame=self._logits_start + start,
                logits=logits[start:end],
                probabilities=probabilities[start:end],
                in_blank=in_blank[start : end + 1],
                estimated=self._estimated[start : end + 1],
                surveyed_only=self._surveyed_only[start:end],
                follows_still=self._follows_still[start:end],
            )
            for transition in candidate.transitions():
                if transition.end > self._video_start:
                    ready += self._hold(transition)

        self._logits = logits[decided_frames:]
        self._blank = self._blank[decided_frames:]
        self._estimated = self._estimated[decided_frames:]
        self._surveyed_only = self._surveyed_only[decided_frames:]
        self._follows_still = self._follows_still[decided_frames:]
        self._logits_start += decided_frames
        if self._held and (last or self._logits_start - self._held.end >= MIN_BLANK_FRAMES):
            ready.append(self._held)
            self._held = None
        return ready

    def _blank_shot_mask(self) -> Mask:
        """Which frames are in a blank shot, starting with the frame before the logits."""
        in_blank = np.zeros_like(self._blank)
        for start, end in _runs(self._blank):
            in_blank[start:end] = end - start >= MIN_BLANK_FRAMES
        return in_blank[MIN_BLANK_FRAMES - 1 :]

    def _hold(self, transition: Transition) -> list[Transition]:
        """Hold a new transition back. Return the one held before it, unless the two merge."""
        previous = self._held
        if previous is not None and self._belong_together(previous, transition):
            self._held = _merge(previous, transition)
            return []
        self._held = transition
        return [] if previous is None else [previous]

    def _belong_together(self, earlier: Transition, later: Transition) -> bool:
        """Whether two transitions touch, or have only a few blank frames between them."""
        frames_apart = later.start - earlier.end
        if frames_apart >= MIN_BLANK_FRAMES:
            return False
        index = earlier.end - self._logits_start + MIN_BLANK_FRAMES
        return bool(self._blank[index : index + frames_apart].all())


@dataclass
class _Candidate:
    """The evidence for one candidate. Its methods count frames from its start."""

    first_frame: int
    logits: Floats
    probabilities: Probabilities  # the columns CUT and GRADUAL
    in_blank: Mask  # It is one longer, as it starts with the frame before the candidate.
    estimated: Mask  # So is this.
    surveyed_only: Mask
    follows_still: Mask

    def transitions(self) -> list[Transition]:
        """A gradual transition replaces the cuts in its range if it is as likely as any of them."""
        cuts = self._cuts()
        found = []
        in_range = (self.probabilities[:, GRADUAL] > _RANGE_THRESHOLD) & ~self.in_blank[1:]
        for start, end in _runs(in_range):
            confidence = self._gradual_confidence(start, end)
            if end - start == 1 or confidence < _MIN_CONFIDENCE:
                continue
            rivals = [index for index in cuts if start <= index <= end]
            if all(confidence >= cuts[index] for index in rivals):
                kind = self._gradual_kind(start, end)
                found.append(self._transition(kind, start, end, round(confidence, 3)))
                for index in rivals:
                    del cuts[index]
        for index, confidence in cuts.items():
            found.append(self._transition("cut", index, index, confidence))
        return sorted(found, key=lambda transition: transition.start)

    def _cuts(self) -> dict[int, float]:
        """The confidence of each candidate cut, by its frame."""
        is_unseen = self.estimated[1:] | self.estimated[:-1] | self.surveyed_only
        cuts = _cut_peaks(self.probabilities[:, CUT].tolist(), is_unseen.tolist())
        # Where each slide is stored as one frame, neighbouring cuts are seconds apart.
        is_own = self.follows_still & (self.probabilities[:, CUT] > _CUT_THRESHOLD_AFTER_STILL)
        for index in np.flatnonzero(is_own).tolist():
            cuts.setdefault(
                index, round(max(float(self.probabilities[index, CUT]), _MIN_CONFIDENCE), 3)
            )
        # A blank shot has a transition at each end. That is a cut, unless a fade replaces it later.
        blank_edges = np.flatnonzero(self.in_blank[1:] != self.in_blank[:-1])
        for index in blank_edges.tolist():
            has_cut = any(near in cuts for near in (index - 1, index, index + 1))
            if not has_cut and self.probabilities[index].max() > _MIN_CONFIDENCE:
                cuts[index] = _MIN_CONFIDENCE
        return cuts

    def _gradual_confidence(self, start: int, end: int) -> float:
        strongest = np.sort(self.logits[start:end, GRADUAL])[-_CONFIDENCE_FRAMES:]
        confidence = float(sigmoid(strongest.mean() - GRADUAL_PRIOR_LOGITS))
        follows_blank = self.in_blank[start]
        precedes_blank = self.in_blank[min(end + 1, len(self.in_blank) - 1)]
        if (
            follows_blank or precedes_blank
        ):  # Beside a blank shot there is a transition in any case.
            return max(confidence, _MIN_CONFIDENCE)
        return confidence

    def _gradual_kind(self, start: int, end: int) -> str:
        """Each frame of the range votes, and those that are most clearly inside it count most."""
        weights = self.logits[start:end, GRADUAL]
        votes = (self.logits[start:end, KINDS] * weights[:, None]).sum(axis=0)
        return GRADUAL_KINDS[int(votes.argmax())]

    def _transition(self, kind: str, start: int, end: int, confidence: float) -> Transition:
        first = self.first_frame
        return Transition(kind, first + start, first + end, confidence=confidence)


def _candidate_ranges(probabilities: Probabilities, max_frames: int) -> Iterator[tuple[int, int]]:
    active = np.maximum(probabilities[:, CUT], probabilities[:, GRADUAL]) > _CANDIDATE_THRESHOLD
    for run_start, run_end in _runs(active):
        for start in range(run_start, run_end, max_frames):
            yield start, min(start + max_frames, run_end)


def _cut_peaks(probabilities: list[float], is_unseen: list[bool]) -> dict[int, float]:
    """The confidence of each peak that is high enough to be a cut, by its index.

    A cut beside a picture that was not read is placed less well. The prior spreads it over up to
    two frames on either side.
    """
    padded = [0.0, 0.0, *probabilities, 0.0, 0.0]
    peaks = {}
    for index, probability in enumerate(probabilities):
        far_before, before, _, after, far_after = near = padded[index : index + 5]
        if min(probability, max(before, after)) > _SURE_CUT:
            confidence = probability
            is_cut = True
        elif not before < probability >= after:
            continue
        elif is_unseen[index]:
            confidence = sum(near)
            is_cut = confidence > _CUT_THRESHOLD and far_before < probability >= far_after
        else:
            confidence = probability
            is_cut = confidence > _CUT_THRESHOLD
        if is_cut:
            peaks[index] = round(min(confidence, 1.0), 3)
    return peaks


def _merge(earlier: Transition, later: Transition) -> Transition:
    if earlier.kind == later.kind == "cut":
        return earlier if earlier.confidence >= later.confidence else later
    if earlier.end == later.start:
        longer = max(earlier, later, key=lambda transition: transition.end - transition.start)
        kind = longer.kind
    else:  # There are blank frames between them.
        kind = "fade"
    confidence = max(earlier.confidence, later.confidence)
    return replace(earlier, kind=kind, end=later.end, confidence=confidence)


def _runs(mask: Mask) -> list[list[int]]:
    """The [start, end) of each run of true values."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges.reshape(-1, 2).tolist()
