"""Examples for the two networks of the plan: the prior, and the gap classifier."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from scd_av.kernels.network import Floats, Network
from scd_av.media.input.container import Input
from scd_av.pictures import Pictures
from scd_av.routes.planning import gaps, prior
from scd_av.routes.planning.segment import Gaps, Segment
from scd_av.routes.planning.survey import Family, Survey
from scd_av.routes.planning.survey_features import SurveyFeatures
from scd_av.scoring.labels import Label, read_labels
from training import dataset
from training.dataset import Example

_MAX_GAPS_OF_A_KIND = 120


@dataclass
class Video:
    """A labelled video, read in full and surveyed."""

    path: Path
    labels: list[Label]
    exact: bool  # Only synthetic labels are exact.
    pictures: Pictures
    macroblocks: int

    @classmethod
    def read(cls, path: Path, labels: Path | None, *, exact: bool) -> "Video":
        """A video without labels is a single shot."""
        with Input(path) as source:
            context = source.stream.codec_context
            macroblocks = context.width * context.height // 256
        pictures = dataset.summarise(path, effort="exhaustive", needs=frozenset({"survey"}))
        return cls(path, read_labels(labels) if labels else [], exact, pictures, macroblocks)


def _prior_features(survey: Survey, macroblocks: int) -> NDArray[np.float32]:
    reach = prior.SHAPE.reach
    return np.pad(SurveyFeatures(macroblocks).feed(survey), ((reach, reach), (0, 0)))


def prior_examples(video: Video, rng: Generator) -> list[Example]:
    survey = video.pictures.survey
    if survey is None:
        return []
    surveys = [survey]
    # Of some codecs only the demuxer's word is known. Streams without B pictures can pass for one.
    if survey["is_anchor"].all() and rng.random() < 0.4:
        bare = survey.copy()
        bare["log_step"] = np.nan
        bare["family"] = rng.choice([Family.OTHER, Family.MPEG, Family.VPX])
        bare["is_weighted"] = False
        bare["picture_bytes"] = bare["size"]
        surveys.append(bare)
    targets = dataset.targets_of(video.labels, len(survey), exact=video.exact)
    return [
        Example(_prior_features(each, video.macroblocks).astype(np.float16), targets)
        for each in surveys
    ]


def gap_examples(video: Video, prior_weights: Path, rng: Generator) -> list[Example]:
    """A row for each of many gaps, of the kinds that the plan leaves."""
    pictures = video.pictures
    if pictures.survey is None:
        return []
    features = _prior_features(pictures.survey, video.macroblocks)
    logits = Network(prior_weights, prior.SHAPE).feed(features)
    rows = []
    targets = []
    for is_read in _ways_to_read(pictures.survey, rng):
        # A video's last gap has no picture at its end. There are few of those, so some are faked.
        segment = _segment(pictures, logits, is_read)
        found = segment.gaps()
        found = found.select(rng.permutation(len(found.starts)) < _MAX_GAPS_OF_A_KIND)
        features = gaps.features_of(segment, found)
        unclosed = rng.random(len(features)) < 0.12
        features[np.flatnonzero(unclosed)[:, None], gaps.NEED_THE_END] = 0
        rows.append(features)
        targets.append(_gap_targets(found, video.labels))
    order = rng.permutation(sum(map(len, rows)))
    if not len(order):
        return []
    return [Example(np.concatenate(rows)[order].astype(np.float16), np.concatenate(targets)[order])]


def _segment(pictures: Pictures, logits: Floats, is_read: NDArray[np.bool_]) -> Segment:
    """A whole video, of which these frames have been read."""
    assert pictures.survey is not None
    with_margins = np.pad(logits, ((prior.MARGIN, prior.MARGIN), (0, 0)))
    segment = Segment(pictures.survey, with_margins, ends_inside_gop=False, has_previous=False)
    segment.survey["is_boundary"] = segment.survey["is_key"]
    segment.store(np.flatnonzero(is_read), pictures.thumbnails[is_read], pictures.colors[is_read])
    return segment


def _ways_to_read(survey: Survey, rng: Generator) -> list[NDArray[np.bool_]]:
    places = np.arange(len(survey))
    anchors = survey["is_anchor"]
    ways = [anchors, survey["is_key"], places % 4 == 0]
    for spacing in (12, 30, 80):
        ways.append(
            survey["is_key"] | (anchors & (rng.random(len(survey)) < 1 / spacing / anchors.mean()))
        )
    return ways


def _gap_targets(found: Gaps, labels: list[Label]) -> NDArray[np.float16]:
    targets = np.zeros((len(found.starts), dataset.TARGET_COLUMNS), np.float16)
    weights = [dataset.CUT_WEIGHT, dataset.GRADUAL_WEIGHT]
    targets[:, weights] = 1
    for label in labels:
        touches = (found.frames_before < label.end) & (label.start <= found.last_frames)
        if label.kind == "unsure":
            targets[np.flatnonzero(touches)[:, None], weights] = 0
        elif label.start == label.end:
            targets[touches, dataset.CUT] = 1
        else:
            targets[touches, dataset.GRADUAL] = 1
    return targets
