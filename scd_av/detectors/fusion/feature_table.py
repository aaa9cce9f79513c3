"""The name, the meaning and the column of each feature that `fusion` weighs.

The kernels, the feature stream, the training code and the tests all take their columns from here.
Features are laid out in the order of the table, and the weights were fitted to that order.

Most features are logarithms. A frame is a thumbnail that resampling.py let through, and a lag is a
number of those.
"""

from typing import NamedTuple


class Group(NamedTuple):
    """Features that are measured together. A group with lags is repeated for each, lag by lag."""

    lags: tuple[int, ...]
    meanings: dict[str, str]


GROUPS = {
    # The frame by itself.
    "frame": Group(
        lags=(),
        meanings={
            "above_black": "How far the mean luma is above black.",
            "below_white": "How far the mean luma is below white.",
            "contrast": "The standard deviation of luma.",
            "edge_strength": "The root mean square of the Laplacian of luma.",
            "luma_range": "The brightest level less the darkest.",
            "saturation": "The mean distance of Cb and Cr from grey.",
            "black_share": "The share of the picture that is black.",
        },
    ),
    # Two frames that are `lag` apart, with this frame midway between them.
    "pair": Group(
        lags=(1, 2, 4, 8, 16, 32, 64, 128, 3),
        meanings={
            "luma_difference": "The mean absolute difference of luma.",
            "decorrelation": "One less the correlation of luma.",
            "detail_difference": "The mean absolute difference of local contrast.",
            "level_distance": "The distance between the cumulative histograms of luma.",
            "color_difference": "The mean absolute difference of Cb and Cr.",
            "hue_distance": "The distance between the joint histograms of Cb and Cr.",
        },
    ),
    # This frame against the two that are `lag` before it and `lag` after it.
    "between": Group(
        lags=(1, 2, 4, 8, 16, 32, 64),
        meanings={
            "blend_error": "How far it is from their mean. It is low in a dissolve.",
            "patchwork_error": "How far each cell is from the nearer of the two. Low in a wipe.",
            "luma_straightness": "The cosine between the step in luma to it and the step from it.",
            "edge_straightness": "The same cosine for the Laplacian.",
            "edge_dip": "How much weaker its edges are than theirs, as those of a mixture are.",
            "contrast_dip": "The same for its contrast, which motion hardly changes.",
            "color_blend_error": "How far its Cb and Cr are from their mean.",
        },
    ),
    # The change from the frame before.
    "step": Group(
        lags=(),
        meanings={
            "brightness_step": "The signed change in mean luma.",
            "contrast_step": "The signed change in contrast.",
            "change_spread": "Over how much of the picture the change is spread. Low in a wipe.",
        },
    ),
    # The change from four frames before this one to four after it.
    "trend": Group(
        lags=(),
        meanings={
            "brightness_trend": "The signed change in mean luma.",
            "contrast_trend": "The signed change in contrast.",
        },
    ),
    # The change from the frame before, against what is normal for each cell. A cell's change is
    # sudden by as much as it exceeds twice the greatest of the three before and the three after.
    "local": Group(
        lags=(),
        meanings={
            "sudden_change": "The sum of that excess.",
            "sudden_cells": "How many cells have any.",
            "strongly_sudden_cells": "How many have much.",
            "sudden_rows": "How many rows have some. Few for a caption, and many for a slide.",
            "sudden_columns": "How many columns have some.",
            "sudden_depth": "How far down the picture its centre lies.",
            "sudden_balance": "How evenly cells brighten and darken, as when text is replaced.",
            "sudden_in_detail": "The share of the cells with detail that have some.",
            "unusual_change": "The change beyond what each cell has had of late.",
            "change_over_nearest": "The whole change over the greater of the two beside it.",
            "change_over_neighbours": "The same, over the greatest of all six.",
            "alive_cells": "How many cells have changed of late.",
            "upright_seam": "How far one column stands out by an edge that moves.",
            "level_seam": "The same for a row.",
            "seam_progress": "Where that seam is, along the picture's motion. It rises in a push.",
        },
    ),
    # Two frames that are `lag` apart, within the cells that have changed of late.
    "alive": Group(
        lags=(1, 4, 16),
        meanings={
            "alive_decorrelation": "One less the correlation of luma.",
            "alive_changed_share": "The share of those cells that differ.",
        },
    ),
    # Such a pair, after the middle of the later frame has been sought along each axis.
    "shift": Group(
        lags=(1, 4),
        meanings={
            "shift_across": "How far the picture has moved sideways.",
            "shift_down": "How far it has moved up or down.",
            "unexplained_by_shift": "The error after the search, as a share of that before it.",
        },
    ),
    # What the bitstream says, and how far to trust the thumbnail.
    "coding": Group(
        lags=(),
        meanings={
            "chain_length": "At an I picture, the fourth root of the P pictures since the last.",
            "is_p_picture": "1 for a P picture. This and the next two need macroblocks.",
            "intra_share": "The square root of the share of intra macroblocks; 0 for an I picture.",
            "forward_lean": "The forward share less the backward share; 0 for a P picture.",
            "is_estimated": "1 if the picture was not read, so that its thumbnail is a blend.",
            "has_prior": "1 if the stream was surveyed. If not, the next two are 0.",
            "prior_cut": "The logit of a cut that the survey alone gives.",
            "prior_gradual": "The logit of a gradual transition that the survey alone gives.",
            "period": "How long after the frame before it comes, in octaves over 1/25 s.",
        },
    ),
}


def _full_name(feature: str, lag: int | None) -> str:
    return feature if lag is None else f"{feature}_{lag}"


def names_in(group: str) -> list[str]:
    """The names of a group's columns, in order. Each ends in its lag, as `blend_error_4` does."""
    names = []
    for lag in GROUPS[group].lags or [None]:
        for feature in GROUPS[group].meanings:
            names.append(_full_name(feature, lag))
    return names


NAMES = tuple(name for group in GROUPS for name in names_in(group))
COLUMNS = {name: column for column, name in enumerate(NAMES)}
COUNT = len(NAMES)


def columns_of(group: str, lag: int | None = None) -> dict[str, int]:
    """The column of each of a group's features at one lag, by its name without the lag."""
    return {feature: COLUMNS[_full_name(feature, lag)] for feature in GROUPS[group].meanings}
