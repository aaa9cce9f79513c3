"""Examples for the check: the candidates that the first network finds in video it has not seen."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.detectors.fusion import candidates, network
from scd_av.detectors.fusion.candidates import SHARED_COLUMNS, Candidates
from scd_av.kernels.network import Network
from training.dataset import CUT, CUT_WEIGHT, GRADUAL, GRADUAL_WEIGHT, TARGET_COLUMNS, Example

_TOLERANCE_STEPS = 2
_MAX_CUT_LIKE_STEPS = 3  # A gradual transition that is this short may be reported as a cut.


def check_examples(examples: list[Example], weights: Path, rng: Generator) -> list[Example]:
    """One example for each family, with a row for each candidate, in random order."""
    by_family: dict[str, list[Example]] = {}
    for example in examples:
        by_family.setdefault(example.family, []).extend(_candidates_of(example, weights))
    joined = []
    for family, parts in by_family.items():
        if parts:
            features = np.concatenate([part.features for part in parts])
            targets = np.concatenate([part.targets for part in parts])
            order = rng.permutation(len(targets))
            joined.append(Example(features[order], targets[order], family))
    return joined


def _candidates_of(example: Example, weights: Path) -> list[Example]:
    assert example.images is not None
    rows = example.features.astype(np.float32)
    logits = Network(weights, network.SHAPE).feed(rows)
    found = candidates.find(logits)
    if not len(found.starts):
        return []
    shared = rows[network.SHAPE.reach :, SHARED_COLUMNS][: len(logits)]
    features = candidates.features_of(found, shared, *example.images)
    return [Example(features.astype(np.float16), _targets(found, example.targets))]


def _targets(found: Candidates, steps: NDArray[np.float16]) -> NDArray[np.float16]:
    """A cut is right within a step of one. A gradual one is right if its middle is near one."""

    def around(column: int, reach: int) -> np.ndarray:
        places = found.middles[:, None] + np.arange(-reach, reach + 1)
        return steps[:, column].take(places, mode="clip")

    is_cut = found.starts == found.ends
    in_gradual = around(GRADUAL, _TOLERANCE_STEPS).any(axis=1)
    is_brief = in_gradual & (
        around(GRADUAL, 2 * _TOLERANCE_STEPS).sum(axis=1) <= _MAX_CUT_LIKE_STEPS
    )
    has_cut = around(CUT, 1).any(axis=1)
    targets = np.zeros((len(is_cut), TARGET_COLUMNS), np.float16)
    targets[:, CUT] = has_cut | is_brief
    targets[:, CUT_WEIGHT] = is_cut * np.maximum(around(CUT_WEIGHT, 1).min(axis=1), has_cut)
    targets[:, GRADUAL] = in_gradual
    trust = np.minimum(around(GRADUAL_WEIGHT, 0)[:, 0], 1)
    targets[:, GRADUAL_WEIGHT] = ~is_cut * np.maximum(trust, in_gradual)
    return targets
