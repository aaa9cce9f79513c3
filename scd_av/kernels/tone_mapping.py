"""Brings PQ and HLG pictures (ITU-R BT.2100) down to the standard range that image files show."""

import numpy as np
from numpy.typing import NDArray

# Values of AVColorTransferCharacteristic
PQ = 16
HLG = 18
HDR_TRANSFERS = (PQ, HLG)

_REFERENCE_WHITE_NITS = 203  # BT.2408
_KNEE = 0.6  # light below this share of reference white is left as it is
_OUTPUT_GAMMA = 2.3
_BT2020_TO_BT709 = np.array(
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]], np.float32
)
_LUMINANCE_WEIGHTS = np.array([0.2627, 0.6780, 0.0593], np.float32)

# BT.2100, Table 4
_PQ_PEAK_NITS = 10_000
_PQ_INVERSE_M1 = 6.27739
_PQ_M2 = 78.84375
_PQ_C1 = 0.8359375
_PQ_C2 = 18.8515625
_PQ_C3 = 18.6875

# BT.2100, Table 5
_HLG_A = 0.17883277
_HLG_B = 0.28466892
_HLG_C = 0.55991073
_HLG_DISPLAY_NITS = 1000
_HLG_GAMMA_MINUS_ONE = 0.2  # the system gamma is 1.2 on a display of that brightness

# Linear RGB, in which 1 is reference white.
_Light = NDArray[np.float32]


def tone_map(image: NDArray[np.uint16], transfer: int) -> NDArray[np.uint8]:
    """A 16-bit BT.2020 image with one of HDR_TRANSFERS, as an 8-bit BT.709 image."""
    light = _pq_light(image) if transfer == PQ else _hlg_light(image)
    light = np.maximum(np.einsum("yxj,ij->yxi", light, _BT2020_TO_BT709), 0)
    # The brightest component is rolled off, and the others keep their ratios to it, and so the hue.
    peak = np.maximum(light.max(axis=-1, keepdims=True), _KNEE)
    excess = (peak - _KNEE) / (1 - _KNEE)
    rolled_off = _KNEE + (1 - _KNEE) * excess / (1 + excess)
    light *= rolled_off / peak
    return np.rint(255 * light ** (1 / _OUTPUT_GAMMA)).astype(np.uint8)


def from_linear(image: NDArray[np.uint16]) -> NDArray[np.uint8]:
    """A 16-bit image of linear light, as OpenEXR holds it, with the curve of sRGB."""
    light = _signal_levels()
    signal = np.where(light <= 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.rint(255 * signal).astype(np.uint8)[image]


def _signal_levels() -> NDArray[np.float64]:
    """The signal, from 0 to 1, of every 16-bit value. Curves are worked out on these as tables."""
    return np.linspace(0, 1, 1 << 16)


def _pq_light(image: NDArray[np.uint16]) -> _Light:
    root = _signal_levels() ** (1 / _PQ_M2)
    ratio = np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)
    nits = _PQ_PEAK_NITS * ratio**_PQ_INVERSE_M1
    table = (nits / _REFERENCE_WHITE_NITS).astype(np.float32)
    return table[image]


def _hlg_light(image: NDArray[np.uint16]) -> _Light:
    signal = _signal_levels()
    lower_half = signal**2 / 3
    upper_half = (np.exp((signal - _HLG_C) / _HLG_A) + _HLG_B) / 12
    table = np.where(signal <= 0.5, lower_half, upper_half).astype(np.float32)
    scene = table[image]
    luminance = (scene * _LUMINANCE_WEIGHTS).sum(axis=-1, keepdims=True)
    return scene * luminance**_HLG_GAMMA_MINUS_ONE * (_HLG_DISPLAY_NITS / _REFERENCE_WHITE_NITS)
