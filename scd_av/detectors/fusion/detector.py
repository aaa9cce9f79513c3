"""The default detector. docs/fusion.md explains it and how it was trained."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from scd_av.detectors.common import Scored
from scd_av.detectors.fusion import network
from scd_av.detectors.fusion.blackouts import Blackouts
from scd_av.detectors.fusion.check import Check
from scd_av.detectors.fusion.decisions import Decisions, frame_scores
from scd_av.detectors.fusion.feature_stream import FeatureStream, split_by_reading
from scd_av.detectors.fusion.resampling import LogitResampler
from scd_av.kernels.network import CUT, CUT_AND_GRADUAL, Floats, Network
from scd_av.options import check_range
from scd_av.pictures import Pictures, take_frames
from scd_av.results import Transition

_NEUTRAL_SENSITIVITY = 0.5
_LOGITS_PER_SENSITIVITY = 8
_BURST_LOGIT = 0.05  # It is just enough for a cut, so whatever the networks find there wins.


@dataclass
class Fusion(Scored):
    """A small learned model over the papers' evidence: cuts, dissolves, fades and wipes."""

    sensitivity: float = _NEUTRAL_SENSITIVITY
    needs: ClassVar[set[str]] = set()
    # It was trained on estimated thumbnails as well as exact ones.
    accepts_estimates: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("sensitivity", self.sensitivity, 0, 1)
        self._decisions: Decisions | None = None
        self._run: _DecodedRun | None = None
        self._last_surveyed: Pictures | None = None
        self._blackouts = Blackouts()
        self._bursts: list[int] = []
        self._next_frame = 0  # This is the frame of the next logits.

    def feed(self, pictures: Pictures) -> list[Transition]:
        if self._decisions is None:
            self._decisions = Decisions(pictures.first, pictures.frame_rate)
            self._next_frame = pictures.first
        self._decisions.note(pictures)
        self._bursts += self._blackouts.feed(pictures)
        logits = []
        for part, is_surveyed_only in split_by_reading(pictures):
            if is_surveyed_only:
                assert part.forecast is not None
                logits += [*self._end_run(), part.forecast]
                self._last_surveyed = part
                continue
            if self._run is None:
                self._run = _DecodedRun(self._last_surveyed)
            logits.append(self._run.feed(part))
        return self._decisions.feed(self._adjust(np.concatenate(logits)))

    def finish(self) -> list[Transition]:
        if self._decisions is None:
            return []
        found = []
        for logits in self._end_run():
            found += self._decisions.feed(self._adjust(logits))
        return found + self._decisions.finish()

    def _end_run(self) -> list[Floats]:
        run = self._run
        self._run = None
        return [run.finish()] if run else []

    def _adjust(self, logits: Floats) -> Floats:
        """Add the cuts after blackouts, apply the sensitivity, and keep the frames' scores."""
        first, self._next_frame = self._next_frame, self._next_frame + len(logits)
        rows = [frame - first for frame in self._bursts if first <= frame < self._next_frame]
        logits[rows, CUT] = np.maximum(logits[rows, CUT], _BURST_LOGIT)
        self._bursts = [frame for frame in self._bursts if frame >= self._next_frame]
        bias = _LOGITS_PER_SENSITIVITY * (self.sensitivity - _NEUTRAL_SENSITIVITY)
        logits[:, CUT_AND_GRADUAL] += np.float32(bias)
        self._scores.append(frame_scores(logits))
        return logits


class _DecodedRun:
    """A run of frames that were read closely enough for the network, which sees it as a video."""

    def __init__(self, before: Pictures | None) -> None:
        """The last frame `before` it was read, and shows whether the run begins with a cut."""
        self._features = FeatureStream()
        self._network = Network(network.WEIGHTS_FILE, network.SHAPE)
        self._check = Check()
        self._resampler = LogitResampler()
        self._rows_of_context = network.SHAPE.reach  # The first rows belong to no step.
        self._frame_count = 0
        self._frames_to_drop = 0
        if before is not None:
            self.feed(take_frames(before, len(before) - 1, len(before)))
            self._frames_to_drop = 1

    def feed(self, pictures: Pictures) -> Floats:
        """The logits of the frames whose context has now come."""
        self._frame_count += len(pictures)
        steps, rows = self._features.feed(pictures)
        self._check.expect(steps)
        self._resampler.expect(steps)
        return self._logits_of(rows)

    def finish(self) -> Floats:
        logits = self._logits_of(self._features.finish(), last=True)
        return np.concatenate([logits, self._resampler.finish(self._frame_count)])

    def _logits_of(self, rows: Floats, *, last: bool = False) -> Floats:
        own_rows = rows[self._rows_of_context :]
        self._rows_of_context -= len(rows) - len(own_rows)
        logits = self._check.feed(own_rows, self._network.feed(rows), last=last)
        logits = self._resampler.feed(logits)
        dropped = min(self._frames_to_drop, len(logits))
        self._frames_to_drop -= dropped
        return logits[dropped:]
