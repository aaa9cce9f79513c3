"""Fits the network with PyTorch, and lays its weights out as the product reads them."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn
from torch.nn import functional

from scd_av.detectors.fusion import feature_table
from scd_av.detectors.fusion.network import CUT, DILATIONS, GRADUAL, KINDS, OUTPUTS, REACH
from scd_av.kernels.convolution import CHANNELS
from training import dataset
from training.dataset import Example

_WINDOW = 320
_WINDOWS_PER_STEP = 12
_DROPOUT = 0.12
_REAL_SHARE = 0.48
_SHARE_COLUMNS = [feature_table.COLUMNS["intra_share"], feature_table.COLUMNS["forward_lean"]]


class Model(nn.Module):
    """The twin of network.Network, for whole windows."""

    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Linear(feature_table.COUNT, CHANNELS)
        self.blocks = nn.ModuleList(nn.Linear(3 * CHANNELS, CHANNELS) for _ in DILATIONS)
        self.exit = nn.Linear(CHANNELS, OUTPUTS)
        nn.init.constant_(self.exit.bias[:2], -3)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        # As a channels-last image one row high, which PyTorch convolves fastest.
        state = self.entry(rows).transpose(1, 2).unsqueeze(2)
        for block, d in zip(self.blocks, DILATIONS):
            kernel = block.weight.view(CHANNELS, 1, 3, CHANNELS).permute(0, 3, 1, 2)
            update = functional.conv2d(torch.relu(state), kernel, block.bias, dilation=(1, d))
            if self.training:  # drop whole channels of a window's update
                update = update * (
                    (torch.rand(len(rows), CHANNELS, 1, 1) > _DROPOUT) / (1 - _DROPOUT)
                )
            state = state[..., d:-d] + update
        return self.exit(torch.relu(state[:, :, 0].transpose(1, 2)))


def _loss(logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
    def binary(output: int, target: int, weight: int) -> torch.Tensor:
        return functional.binary_cross_entropy_with_logits(
            logits[..., output], targets[..., target], targets[..., weight]
        )

    kinds = functional.cross_entropy(
        logits[..., KINDS].flatten(0, 1),
        targets[..., dataset.KIND].long().flatten(),
        reduction="none",
    )
    return (
        8 * binary(CUT, dataset.CUT, dataset.CUT_WEIGHT)
        + binary(GRADUAL, dataset.GRADUAL, dataset.GRADUAL_WEIGHT)
        + 0.8 * (kinds * targets[..., dataset.KIND_WEIGHT].flatten()).mean()
    )


def _window(rng: np.random.Generator, example: Example) -> tuple[np.ndarray, np.ndarray]:
    spare = len(example.targets) - _WINDOW
    first = int(
        np.clip(rng.integers(-_WINDOW // 3, max(spare, 0) + _WINDOW // 3), 0, max(spare, 0))
    )
    rows = example.features[first : first + _WINDOW + 2 * REACH].astype(np.float32)
    targets = example.targets[first : first + _WINDOW].astype(np.float32)
    if rng.random() < 0.4:  # other encoders choose their macroblocks otherwise
        rows[:, _SHARE_COLUMNS] *= rng.choice([0, rng.uniform(0.3, 1.3)])
    padding = ((0, max(-spare, 0)), (0, 0))
    return (
        (np.pad(rows, padding, "edge"), np.pad(targets, padding)) if spare < 0 else (rows, targets)
    )


def fit(
    real: list[Example], synthetic: list[Example], steps: int, seed: int
) -> NDArray[np.float32]:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    examples = real + synthetic
    sample = np.concatenate([e.features[REACH:-REACH:16] for e in examples]).astype(np.float32)
    mean, deviation = sample.mean(axis=0), sample.std(axis=0) + 0.05
    # Long clips must not drown out short ones, of which each shows something else.
    chances = np.array([len(example.targets) for example in examples]) ** 0.6
    chances[: len(real)] *= _REAL_SHARE / chances[: len(real)].sum()
    chances[len(real) :] *= (1 - _REAL_SHARE) / chances[len(real) :].sum()

    model = Model()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.2)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 5e-3, total_steps=steps, pct_start=0.1
    )
    for picks in rng.choice(len(examples), (steps, _WINDOWS_PER_STEP), p=chances):
        rows, targets = map(np.stack, zip(*(_window(rng, examples[pick]) for pick in picks)))
        inputs = torch.from_numpy((rows - mean) / deviation)
        inputs += 0.15 * torch.randn(len(inputs), 1, feature_table.COUNT)
        optimiser.zero_grad()
        _loss(model(inputs), torch.from_numpy(targets)).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return _flatten(model, mean, deviation)


def _flatten(model: Model, mean: np.ndarray, deviation: np.ndarray) -> NDArray[np.float32]:
    """The scaling of the features is folded into the first layer."""
    layers = [
        [layer.weight.detach().numpy().T, layer.bias.detach().numpy()]
        for layer in (model.entry, *model.blocks, model.exit)
    ]
    scaled = layers[0][0] / deviation[:, None]
    layers[0] = [scaled, layers[0][1] - mean @ scaled]
    unused = CHANNELS - OUTPUTS
    layers[-1] = [np.pad(layers[-1][0], ((0, 0), (0, unused))), np.pad(layers[-1][1], (0, unused))]
    return np.concatenate([part.ravel() for layer in layers for part in layer]).astype(np.float32)
