"""The compiled features of the survey, against a plain reading of what their names say."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scd_av.routes.planning import survey_features
from scd_av.routes.planning.survey import SURVEY

MACROBLOCKS = 300
LAYERS = ("is_intra", "is_predicted_anchor", "is_upper_reference", "is_unreferenced")


def smoothed(values, share, start=None):
    level = values[0] if start is None else start
    for value in values:
        level += share * (value - level)
    return level


def size_of(byte_count):
    return np.log2((byte_count + 12) / MACROBLOCKS)


def measures(row):
    step = np.nan_to_num(row["log_step"])
    layer = 0 if row["type"] == 1 else 1 if row["is_anchor"] else 2 if row["is_reference"] else 3
    size = size_of(row["picture_bytes"])
    return {"layer": layer, "size": size, "step": step, "cost": size + 0.75 * step}


def gop_features(rows):
    """Those of the last of the rows."""
    keys = [0, *np.flatnonzero(rows["is_key"][1:]) + 1]
    lengths = np.diff(keys).tolist()
    off_schedule = 0.0
    for count in range(1, len(lengths)):
        is_off = abs(lengths[count] - max(lengths[:count])) > 3
        off_schedule += (is_off - off_schedule) / min(count, 8)
    frame = len(rows) - 1
    features = {
        "frames_since_key": np.log2(
            1 + min(frame - max([0, *(key for key in keys if key < frame)]), 64)
        ),
        "gops_so_far": np.log2(1 + min(max(len(lengths) - 1, 0), 8)),
        "share_of_gops_off_schedule": off_schedule,
    }
    if rows["is_key"][-1] and len(lengths) > 1:
        *earlier, own = lengths
        features["ends_gop_like_the_last"] = own == earlier[-1]
        features["ends_longest_gop"] = own == max(earlier)
        features["ends_shorter_gop"] = own < max(earlier)
    return features


def reference(rows):
    """The features of the last of the rows."""
    row = rows[-1]
    *earlier, now = map(measures, rows)
    by_layer = [[each for each in earlier if each["layer"] == layer] for layer in range(4)]
    own = by_layer[now["layer"]]
    features = gop_features(rows) | {
        LAYERS[now["layer"]]: 1,
        ("", "is_mpeg", "is_h26x", "is_vpx")[row["family"]]: 1,
        "is_frame": 1,
        "is_key": row["is_key"],
        "is_b_picture": row["type"] == 3,
        "is_weighted": row["is_weighted"],
        "has_quantiser": not np.isnan(row["log_step"]),
        "size": now["size"],
        "step": now["step"],
    }
    others = {"in_layer": own, "intra": by_layer[0], "anchor": by_layer[1], "frame": earlier}
    for name in ("size", "step", "cost"):
        for which, frames in others.items():
            features[f"{name}_over_last_{which}"] = now[name] - frames[-1][name] if frames else 0
        if own:
            history = [each[name] for each in own]
            features[f"{name}_over_usual_in_layer"] = now[name] - smoothed(history, 0.25)
    if own:
        costs = [each["cost"] for each in own]
        features["cost_over_long_term_in_layer"] = now["cost"] - smoothed(costs, 0.04)
        features["usual_change_in_layer"] = smoothed(np.abs(np.diff(costs)), 0.04, 0.5)
    hidden = row["size"] - row["picture_bytes"]
    if hidden > 24 and now["layer"]:
        last_intra = by_layer[0][-1]["size"] if by_layer[0] else 0
        features |= {
            "has_hidden_frames": 1,
            "hidden_size_over_last_intra": size_of(hidden) - last_intra,
        }
    return [features.get(name, 0) for name in survey_features.NAMES]


@given(st.integers(0, 2**32 - 1), st.integers(0, 50))
def test_each_feature_is_what_its_name_says_however_the_frames_are_fed(seed, split):
    rng = np.random.default_rng(seed)
    rows = np.zeros(50, SURVEY)
    rows["type"] = rng.choice([1, 2, 3], 50, p=[0.25, 0.35, 0.4])
    rows["picture_bytes"] = 2 ** rng.uniform(0, 18, 50)
    rows["size"] = rows["picture_bytes"] + rng.choice([0, 10, 5000], 50)
    rows["log_step"] = rng.uniform(0, 7, 50) if seed % 4 else np.nan
    rows["family"] = seed % 4
    for name in ("is_key", "is_anchor", "is_reference", "is_weighted"):
        rows[name] = rng.random(50) < 0.7
    rows["is_key"] &= rows["type"] == 1
    features = survey_features.SurveyFeatures(MACROBLOCKS)
    found = np.concatenate([features.feed(rows[:split]), features.feed(rows[split:])])
    frames = [0, 1, 2, *rng.integers(3, 50, 4), 49]
    expected = [reference(rows[: frame + 1]) for frame in frames]
    np.testing.assert_allclose(found[frames], expected, atol=0.02)
