"""The rules that leave pictures unopened, on made-up surveys and with no codec."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import media
from scd_av.kernels.network import CUT, GRADUAL, OUTPUTS
from scd_av.kernels.references import with_references
from scd_av.routes.mpeg2.parsing import row_step
from scd_av.routes.planning import gaps, plan
from scd_av.routes.planning.forecast import MARGIN
from scd_av.routes.planning.stretch import Stretch
from scd_av.routes.planning.survey import SURVEY

RNG = np.random.default_rng(0)
SCENES = [RNG.integers(low, low + 90, (18, 32)) for low in (20, 130)]
GOP = "bbP" * 19 + "bbI"  # In display order. A stretch ends with a key frame.


class FakeOpener:
    """A picture needs the anchors of its GOP up to the one after it."""

    can_go_back = True

    def __init__(self, types, scenes, cuts=(), graduals=(), costs=plan.DECODING, inside_gop=False):
        self.costs = costs
        survey = np.zeros(len(types), SURVEY)
        survey["is_key"] = survey["is_landmark"] = [kind == "I" for kind in types]
        survey["is_anchor"] = [kind in "IP" for kind in types]
        survey["is_reference"] = [kind != "b" for kind in types]
        forecast = np.full((len(types) + 2 * MARGIN, OUTPUTS), -12, np.float32)
        forecast[MARGIN + np.array(cuts, int), CUT] = 3
        forecast[MARGIN + np.array(graduals, int), GRADUAL] = 3
        self.stretch = Stretch(survey, forecast, inside_gop)
        self.types = "I" + types
        self.images = np.array([scenes[0], *scenes], np.uint8)
        self.calls = 0
        self._show(np.arange(len(self.types)) == 0)

    def with_references(self, wanted):
        needed = wanted.copy()
        for place in np.flatnonzero(wanted):
            if self.types[place] != "I":
                end = next(n for n in range(place, len(wanted)) if self.types[n] in "IP")
                for n in range(self.types.rfind("I", 0, place), end + 1):
                    needed[n] |= self.types[n] in "IP"
        return needed

    def open(self, wanted):
        self.calls += 1
        self._show(self.with_references(wanted))

    def _show(self, frames):
        self.stretch.thumbnails[frames] = self.images[frames]
        self.stretch.colors[frames] = 128
        self.stretch.is_open |= frames

    def read(self, effort="normal"):
        reading = plan.read(self.stretch, self, effort)
        return reading, np.flatnonzero(~reading.estimated).tolist()


def shots(*lengths):
    return [SCENES[number % 2] for number, length in enumerate(lengths) for _ in range(length)]


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_of_quiet_gops_only_the_key_frames_are_opened(effort):
    reading, opened = FakeOpener(GOP * 2, shots(120)).read(effort)
    assert opened == [59, 119]
    assert reading.surveyed_only.all()


def test_a_gop_is_opened_only_as_far_as_its_last_doubt():
    opener = FakeOpener(GOP, shots(4, 6, 50), cuts=[4, 10], costs=plan.PARSING)
    reading, opened = opener.read()
    assert {3, 4, 9, 10} <= set(opened)
    end_of_context = 10 + plan.PARSING.context
    assert [frame for frame in opened if end_of_context + 3 < frame < 59] == []
    assert not reading.surveyed_only[: end_of_context + 1].any()
    assert opener.calls == 1


def test_a_gradual_transition_needs_anchors_alone():
    _, opened = FakeOpener(GOP, shots(60), graduals=range(20, 40)).read()
    assert opened == list(range(2, 60, 3))


def test_a_doubt_just_beyond_the_stretch_has_its_last_frames_opened():
    _, opened = FakeOpener(GOP, shots(60), cuts=[61]).read()
    assert {50, 53, 56} <= set(opened)


def test_a_long_run_of_b_pictures_is_opened_by_its_references_first():
    _, opened = FakeOpener("bbbBbbbP" * 3 + "I", shots(25), graduals=range(25)).read()
    assert opened == [3, 7, 11, 15, 19, 23, 24]


def test_a_gop_that_goes_on_has_all_its_anchors_opened():
    _, opened = FakeOpener("bbP" * 10, shots(30), inside_gop=True).read()
    assert opened == list(range(2, 30, 3))


def test_the_plan_goes_back_for_a_change_that_the_forecast_missed(monkeypatch):
    def judge_by_change(features):
        has_changed = features[:, gaps.OWN_STEP.start + 2] > np.log(20)
        return np.where(has_changed[:, None], 9, np.full((1, OUTPUTS), -9, np.float32))

    monkeypatch.setattr(gaps, "judge", judge_by_change)
    opener = FakeOpener(GOP * 2, shots(85, 35))
    _, opened = opener.read()
    assert opened == sorted([*range(59, 120, 3), 84, 85])
    assert opener.calls == 3


def test_the_frames_around_damage_are_opened():
    opener = FakeOpener(GOP, shots(60), costs=plan.PARSING)
    opener.stretch.survey["is_suspect"][1 + 29] = True
    assert set(range(27, 33)) <= set(opener.read()[1])


def test_fast_opens_a_doubtful_frame_only_if_it_is_cheap_to_reach():
    opener = FakeOpener(GOP, shots(60), costs=dataclasses.replace(plan.DECODING, anchor=1))
    opener.stretch.forecast[[1 + 3, 1 + 50], CUT] = 0
    opened = opener.read("fast")[1]
    assert 3 in opened
    assert 50 not in opened


def test_unopened_frames_lie_evenly_between_the_open_ones():
    ramp = [np.full((18, 32), 40) + SCENES[0] + level for level in range(60)]
    reading, _ = FakeOpener(GOP, ramp, graduals=range(60)).read()
    assert np.abs(reading.thumbnails[3:] - np.array(ramp)[3:]).max() <= 1


@given(st.lists(st.lists(st.integers(1, 12), max_size=3), min_size=1, max_size=30), st.data())
def test_references_are_followed_to_the_end(distances, data):
    wanted = data.draw(st.sets(st.integers(0, len(distances) - 1)))
    expected = set()
    waiting = list(wanted)
    while waiting:
        picture = waiting.pop()
        if picture >= 0 and picture not in expected:
            expected.add(picture)
            waiting += [picture - distance for distance in distances[picture]]
    table = np.array([row + [0] * (3 - len(row)) for row in distances], np.int32)
    mask = np.isin(np.arange(len(table)), list(wanted))
    assert set(np.flatnonzero(with_references(mask, table))) == expected


@pytest.mark.parametrize(
    ("height", "steps"), [(288, [1, 1, 1]), (480, [3, 2, 1]), (720, [4, 3, 1]), (1080, [4, 4, 1])]
)
def test_rows_of_mpeg_pictures_are_passed_over_only_in_large_ones(height, steps):
    assert [row_step(height, effort) for effort in ("fast", "normal", "exhaustive")] == steps


def test_a_slight_change_that_comes_with_a_key_frame_is_looked_at():
    changed = SCENES[0].copy()
    changed[4:8, 4:12] += 12
    opener = FakeOpener(GOP * 2, [SCENES[0]] * 58 + [changed] * 62)
    opener.stretch.survey["size"] = np.where(opener.stretch.survey["is_key"], 40_000, 300)
    _, opened = opener.read()
    assert {57, 58, 59} <= set(opened)
    assert [frame for frame in opened if frame > 59] == [119]


def test_a_crop_of_a_very_tall_picture_finds_no_damage(tmp_path):
    frames = [np.tile(frame, (20, 1, 1)) for frame in media.scene(0, 8, (64, 144))]
    options = media.FIXED_GOP | {"strict": "experimental"}
    path = media.write(tmp_path / "tall.m2v", frames, options=options, muxer="mpeg2video")
    assert scd_av.analyze(path, crop="64:800:0:2048").damaged_frames == 0
