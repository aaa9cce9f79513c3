"""Brings PQ and HLG pictures (ITU-R BT.2100) down to the standard range that image files show."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

PQ, HLG = HDR_TRANSFERS = (16, 18)  # AVColorTransferCharacteristic
_REFERENCE_WHITE = 203  # nits; BT.2408
_KNEE = 0.6  # light below this share of reference white is left as it is
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)
_LUMINANCE = np.array([0.2627, 0.6780, 0.0593], np.float32)


def tone_map(image: NDArray[np.uint16], transfer: int) -> NDArray[Any]:
    signal = np.linspace(0, 1, 1 << 16)
    if transfer == PQ:  # BT.2100 Table 4
        root = signal ** (1 / 78.84375)
        nits = 10_000 * (np.maximum(root - 0.8359375, 0) / (18.8515625 - 18.6875 * root)) ** 6.27739
        light = (nits / _REFERENCE_WHITE).astype(np.float32)[image]
    else:  # Table 5, on a display of 1,000 nits
        upper = (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        scene = np.where(signal <= 0.5, signal**2 / 3, upper).astype(np.float32)[image]
        luminance = (scene * _LUMINANCE).sum(axis=-1, keepdims=True)
        light = scene * luminance**0.2 * (1000 / _REFERENCE_WHITE)
    light = np.maximum(np.einsum("yxj,ij->yxi", light, _BT2020_TO_BT709), 0)
    # The brightest component is rolled off, and the others keep their ratios to it, and so the hue.
    peak = np.maximum(light.max(axis=-1, keepdims=True), _KNEE)
    excess = (peak - _KNEE) / (1 - _KNEE)
    light *= (_KNEE + (1 - _KNEE) * excess / (1 + excess)) / peak
    return np.rint(255 * light ** (1 / 2.3)).astype(np.uint8)
