"""Turns the network's per-frame logits into transitions, whatever batches they come in."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scd_av.detectors.fusion.network import CUT, GRADUAL, GRADUAL_KINDS, KINDS, OUTPUTS, Floats
from scd_av.results import Transition

Mask = NDArray[np.bool_]

_STIRRING = 0.12  # a frame under this on both counts belongs to no transition
_INSIDE = 0.5  # frames over this make up a gradual transition's span
_CUT = 0.7
# Gradual transitions are far commoner in training than in real video, so their logits are too
# high by about this much. The span is judged without it, and whether to believe it with it.
_PRIOR = 2.5
_TOP = 5  # a span is believed by its strongest few frames
_LONGEST_EPISODE = 160  # bounds the look-ahead
_SHORTEST_GAP = 5  # fewer blank frames than this are part of a transition, not a shot


def _sigmoid(logits: Any) -> Any:
    return 1 / (1 + np.exp(-np.clip(logits, -30, 30, dtype=float)))


def scores(logits: Floats) -> NDArray[np.float64]:
    """For each frame, the chance of a cut before it or of a transition through it."""
    return _sigmoid(np.maximum(logits[:, CUT], logits[:, GRADUAL] - _PRIOR))


def _runs(mask: Mask) -> list[list[int]]:
    """The [start, end) of each run of true values."""
    padded = np.concatenate([[False], mask, [False]])
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).tolist()


class Decisions:
    """Judges each episode, a run of frames in which something stirs, once it has ended."""

    def __init__(self, first: int) -> None:
        self._first = self._origin = first  # the frame of _logits[0]; the first frame of all
        self._logits = np.zeros((0, OUTPUTS), np.float32)
        self._blank = np.zeros(_SHORTEST_GAP, bool)  # from that many frames before _first on
        self._held: Transition | None = None

    def note_blank(self, blank: Mask) -> None:
        """Called for each frame well before its logits come."""
        self._blank = np.concatenate([self._blank, blank])

    def feed(self, logits: Floats, *, last: bool = False) -> list[Transition]:
        logits = np.concatenate([self._logits, logits])
        chances = _sigmoid(logits[:, : GRADUAL + 1])
        gaps = np.zeros_like(self._blank)
        for start, end in _runs(self._blank):
            gaps[start:end] = end - start >= _SHORTEST_GAP
        gaps = gaps[_SHORTEST_GAP - 1 :]  # from the frame before _first on
        done, ready = len(logits), []
        for start, end in _runs(np.maximum(chances[:, CUT], chances[:, GRADUAL]) > _STIRRING):
            for head in range(start, end, _LONGEST_EPISODE):
                tail = min(head + _LONGEST_EPISODE, end)
                if tail == len(logits) and not last:
                    done = head
                    break
                episode = logits[head:tail], chances[head:tail], gaps[head : tail + 1]
                for found in _judge(*episode, self._first + head):
                    if found.end > self._origin:
                        ready += self._join(found)
        self._logits, self._blank = logits[done:], self._blank[done:]
        self._first += done
        if self._held and (last or self._first - self._held.end >= _SHORTEST_GAP):
            ready.append(self._held)
            self._held = None
        return ready

    def _join(self, found: Transition) -> list[Transition]:
        """Make one transition of two that touch, or that lie either side of a brief blank."""
        held, self._held = self._held, found
        if held is None:
            return []
        apart, at = found.start - held.end, held.end - self._first + _SHORTEST_GAP
        if apart >= _SHORTEST_GAP or not self._blank[at : at + apart].all():
            return [held]
        sureness = max(held.confidence, found.confidence)
        if held.kind == found.kind == "cut":
            self._held = held if held.confidence >= found.confidence else found
        else:
            longer = max(held, found, key=lambda t: t.end - t.start)
            kind = "fade" if apart else longer.kind
            self._held = replace(held, kind=kind, end=found.end, confidence=sureness)
        return []


def _judge(
    logits: Floats, chances: NDArray[np.float64], gaps: Mask, first: int
) -> list[Transition]:
    """`gaps` marks the frames of long blanks, from the frame before the episode on."""
    cuts, found = _peaks(chances[:, CUT].tolist()), []
    for at in np.flatnonzero(gaps[1:] != gaps[:-1]).tolist():
        # A long blank has a transition at each end: a cut, unless a fade below explains it.
        if chances[at].max() > _INSIDE and not cuts.keys() & {at - 1, at, at + 1}:
            cuts[at] = _INSIDE
    for start, end in _runs((chances[:, GRADUAL] > _INSIDE) & ~gaps[1:]):
        evidence = logits[start:end, GRADUAL]
        sureness = float(_sigmoid(np.sort(evidence)[-_TOP:].mean() - _PRIOR))
        rivals = {at: chance for at, chance in cuts.items() if start <= at <= end}
        if gaps[start] or gaps[min(end + 1, len(gaps) - 1)]:  # there is a transition in any case
            sureness = max(sureness, _INSIDE)
        if sureness >= max([_INSIDE, *rivals.values()]) and end - start > 1:
            votes = (logits[start:end, KINDS] * evidence[:, None]).sum(axis=0)
            kind = GRADUAL_KINDS[int(votes.argmax())]
            found.append(
                Transition(kind, first + start, first + end, confidence=round(sureness, 3))
            )
            cuts = {at: chance for at, chance in cuts.items() if at not in rivals}
    found += [Transition("cut", first + at, first + at, confidence=c) for at, c in cuts.items()]
    return sorted(found, key=lambda transition: transition.start)


def _peaks(chances: list[float]) -> dict[int, float]:
    """A cut through a blended or mixed-field frame shares its chance with a neighbour."""
    padded = [0.0, *chances, 0.0]
    return {
        at: round(min(chance + max(before, after), 1.0), 3)
        for at, (before, chance, after) in enumerate(zip(padded, padded[1:], padded[2:]))
        if before < chance >= after and chance + max(before, after) > _CUT
    }
