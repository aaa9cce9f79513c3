"""The shape of `fusion`'s first network, and where its weights are."""

from pathlib import Path

from scd_av.detectors.fusion import feature_table, features
from scd_av.kernels.network import Shape

WEIGHTS_FILE = Path(__file__).with_name("weights.npy")
SHAPE = Shape(feature_table.COUNT, dilations=(1, 2, 4, 8, 16, 1, 2))
LOOK_AHEAD = SHAPE.reach + features.DELAY
