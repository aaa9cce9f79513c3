"""Fits a network with PyTorch, and lays its weights out as the product reads them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from scd_av.detectors.fusion import check, feature_table, network
from scd_av.kernels.network import (
    CUT,
    CUT_AND_GRADUAL,
    GRADUAL,
    KINDS,
    OUTPUTS,
    TAPS,
    Floats,
    Shape,
)
from scd_av.routes.planning import gaps, prior
from training import dataset
from training.dataset import Example

# Half precision is quicker only where the processor has it.
_HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()

_WINDOW_FRAMES = 320
_WINDOWS_PER_STEP = 12

_MAX_LEARNING_RATE = 5e-3
_WARM_UP_SHARE = 0.1
_MAX_GRADIENT_NORM = 1.0
_INITIAL_LOGIT = -3  # Few frames have a transition.
# These are relative to the loss for being inside a gradual transition.
_CUT_LOSS_WEIGHT = 8
_KIND_LOSS_WEIGHT = 0.8

_SHARE_COLUMNS = [feature_table.COLUMNS["intra_share"], feature_table.COLUMNS["forward_lean"]]
_PRIOR_COLUMNS = [
    feature_table.COLUMNS[name] for name in ("has_prior", "prior_cut", "prior_gradual")
]


def _vary_encoder(rng: Generator, rows: Floats) -> None:
    """Other encoders choose their macroblocks otherwise, and may mislead the prior."""
    if rng.random() < 0.4:
        scale = rng.uniform(0.3, 1.3)
        rows[:, _SHARE_COLUMNS] *= rng.choice([0, scale])
    if rng.random() < 0.35:
        rows[:, _PRIOR_COLUMNS] = 0


class Recipe(NamedTuple):
    shape: Shape
    share_of_steps: float
    real_share: float  # of the windows; the rest are synthetic
    dropout: float
    # Each feature is offset by noise of this many standard deviations, the same in a whole window.
    feature_noise: float
    augment: Callable[[Generator, Floats], None] | None = None
    weight_decay: float = 0.2


RECIPES = {
    "prior": Recipe(prior.SHAPE, 0.9, real_share=0.65, dropout=0.12, feature_noise=0.2),
    "gaps": Recipe(gaps.SHAPE, 1, real_share=0.65, dropout=0, feature_noise=0.02),
    "fusion": Recipe(
        network.SHAPE, 2.5, real_share=0.48, dropout=0.12, feature_noise=0.15, augment=_vary_encoder
    ),
    "check": Recipe(
        check.SHAPE, 0.6, real_share=0.5, dropout=0, feature_noise=0.1, weight_decay=0.5
    ),
}


class Model(nn.Module):
    """The twin of kernels.network.Network, for whole windows."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.dilations = recipe.shape.dilations
        self.dropout = recipe.dropout
        self.channels = channels = recipe.shape.channels
        self.entry = nn.Linear(recipe.shape.inputs, channels)
        self.blocks = nn.ModuleList(nn.Linear(TAPS * channels, channels) for _ in self.dilations)
        self.exit = nn.Linear(channels, OUTPUTS)
        nn.init.constant_(self.exit.bias[CUT_AND_GRADUAL], _INITIAL_LOGIT)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        """Take windows x frames x features. The logits lack the reach at either end."""
        # The state is a channels-last image one row high, which PyTorch convolves fastest.
        channels = self.channels
        state = self.entry(rows).transpose(1, 2).unsqueeze(2)
        for block, dilation in zip(self.blocks, self.dilations):
            kernel = block.weight.view(channels, 1, TAPS, channels).permute(0, 3, 1, 2)
            rectified = torch.relu(state)
            update = functional.conv2d(rectified, kernel, block.bias, dilation=(1, dilation))
            if self.training:  # Whole channels of a window's update are dropped.
                kept = torch.rand(len(rows), channels, 1, 1) > self.dropout
                update = update * (kept.float() / (1 - self.dropout))
            state = state[..., dilation:-dilation] + update
        return self.exit(torch.relu(state[:, :, 0].transpose(1, 2)))


def fit(
    recipe: Recipe, real: list[Example], synthetic: list[Example], steps: int, seed: int
) -> Floats:
    """Train a network, and return the contents of its weights file."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    steps = round(steps * recipe.share_of_steps)
    examples = real + synthetic
    mean, deviation = _feature_scales(examples, recipe.shape.reach)
    chances = np.concatenate(
        [_chances(real, recipe.real_share), _chances(synthetic, 1 - recipe.real_share)]
    )

    model = Model(recipe)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=recipe.weight_decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _MAX_LEARNING_RATE, total_steps=steps, pct_start=_WARM_UP_SHARE
    )
    for indices in rng.choice(len(examples), (steps, _WINDOWS_PER_STEP), p=chances):
        windows = [_window(rng, examples[index], recipe) for index in indices]
        rows = np.stack([window_rows for window_rows, _ in windows])
        targets = np.stack([window_targets for _, window_targets in windows])
        inputs = torch.from_numpy((rows - mean) / deviation)
        inputs += recipe.feature_noise * torch.randn(len(inputs), 1, recipe.shape.inputs)
        optimiser.zero_grad()
        with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
            logits = model(inputs)
        loss = _loss(logits.float(), torch.from_numpy(targets))
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), _MAX_GRADIENT_NORM)
        optimiser.step()
        schedule.step()
    return _flatten(model, mean, deviation)


def _feature_scales(examples: list[Example], reach: int) -> tuple[Floats, Floats]:
    """Each feature's mean and standard deviation, over every sixteenth frame.

    The deviation is raised a little, so that a feature which hardly varies is not magnified.
    """
    parts = [example.features[reach : reach + len(example.targets) : 16] for example in examples]
    sample = np.concatenate(parts).astype(np.float32)
    return sample.mean(axis=0), sample.std(axis=0) + 0.05


def _chances(examples: list[Example], total: float) -> NDArray[np.float64]:
    """The chance that a window comes from each example. They add up to `total`."""
    # Long clips must not drown out short ones, of which each shows something else.
    weights = np.array([len(example.targets) for example in examples]) ** 0.6
    return weights * (total / weights.sum())


def _window(rng: Generator, example: Example, recipe: Recipe) -> tuple[Floats, Floats]:
    """The features and targets of a random frame range of an example."""
    last_start = max(len(example.targets) - _WINDOW_FRAMES, 0)
    # The start is drawn from beyond both ends, or the first and last frames would seldom be seen.
    drawn_start = rng.integers(-_WINDOW_FRAMES // 3, last_start + _WINDOW_FRAMES // 3)
    start = int(np.clip(drawn_start, 0, last_start))
    end = start + _WINDOW_FRAMES
    rows = example.features[start : end + 2 * recipe.shape.reach].astype(np.float32)
    targets = example.targets[start:end].astype(np.float32)
    if recipe.augment is not None:
        recipe.augment(rng, rows)
    missing_frames = _WINDOW_FRAMES - len(targets)
    if missing_frames > 0:  # A short example is padded with frames that have no weight.
        padding = ((0, missing_frames), (0, 0))
        rows = np.pad(rows, padding, "edge")
        targets = np.pad(targets, padding)
    return rows, targets


def _loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    cut_loss = functional.binary_cross_entropy_with_logits(
        logits[..., CUT], targets[..., dataset.CUT], targets[..., dataset.CUT_WEIGHT]
    )
    gradual_loss = functional.binary_cross_entropy_with_logits(
        logits[..., GRADUAL], targets[..., dataset.GRADUAL], targets[..., dataset.GRADUAL_WEIGHT]
    )
    kind_losses = functional.cross_entropy(
        logits[..., KINDS].flatten(0, 1),
        targets[..., dataset.KIND].long().flatten(),
        reduction="none",
    )
    kind_loss = (kind_losses * targets[..., dataset.KIND_WEIGHT].flatten()).mean()
    return _CUT_LOSS_WEIGHT * cut_loss + gradual_loss + _KIND_LOSS_WEIGHT * kind_loss


def _flatten(model: Model, mean: Floats, deviation: Floats) -> Floats:
    """Lay the layers out as kernels.network.load_layers reads them."""
    # The scaling of the features is folded into the first layer.
    weights, bias = _arrays(model.entry)
    weights = weights / deviation[:, None]
    parts = [weights, bias - mean @ weights]

    for block in model.blocks:
        parts += _arrays(block)

    weights, bias = _arrays(model.exit)
    unused_outputs = model.channels - OUTPUTS
    parts.append(np.pad(weights, ((0, 0), (0, unused_outputs))))
    parts.append(np.pad(bias, (0, unused_outputs)))
    return np.concatenate([part.ravel() for part in parts]).astype(np.float32)


def _arrays(layer: nn.Linear) -> tuple[Floats, Floats]:
    """A layer's weights, as inputs x outputs, and its bias."""
    return layer.weight.detach().numpy().T, layer.bias.detach().numpy()
