"""The rules that leave pictures unread, on made-up surveys and with no codec."""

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
from scd_av.routes.planning.prior import MARGIN
from scd_av.routes.planning.rules import few_left_out
from scd_av.routes.planning.segment import PREVIOUS, Segment
from scd_av.routes.planning.survey import SURVEY

RNG = np.random.default_rng(0)
SCENES = [RNG.integers(low, low + 90, (18, 32)) for low in (20, 130)]
GOP = "bbP" * 19 + "bbI"  # In display order. A segment ends with an I-frame.


class FakeReader:
    """A picture needs the anchors of its GOP up to the one after it."""

    can_go_back = True

    def __init__(self, types, scenes, cuts=(), graduals=(), costs=plan.DECODING, inside_gop=False):
        self.costs = costs
        survey = np.zeros(len(types), SURVEY)
        survey["is_key"] = survey["is_boundary"] = [kind == "I" for kind in types]
        survey["is_anchor"] = [kind in "IP" for kind in types]
        survey["is_reference"] = [kind != "b" for kind in types]
        prior = np.full((len(types) + 2 * MARGIN, OUTPUTS), -12, np.float32)
        prior[MARGIN + np.array(cuts, int), CUT] = 3
        prior[MARGIN + np.array(graduals, int), GRADUAL] = 3
        self.segment = Segment(survey, prior, ends_inside_gop=inside_gop, has_previous=True)
        self.types = types
        self.images = np.array(scenes, np.uint8)
        self.calls = 0
        self.segment.store(np.array([PREVIOUS]), self.images[0], 128)

    def with_references(self, wanted):
        needed = wanted.copy()
        for place in np.flatnonzero(wanted):
            if self.types[place] != "I":
                end = next(n for n in range(place, len(wanted)) if self.types[n] in "IP")
                for n in range(max(self.types.rfind("I", 0, place), 0), end + 1):
                    needed[n] |= self.types[n] in "IP"
        return needed

    def read(self, wanted):
        self.calls += 1
        frames = np.flatnonzero(self.with_references(wanted))
        self.segment.store(frames, self.images[frames], 128)

    def run(self, effort="normal"):
        self.plan = plan.Plan(self.segment, self, effort)
        for wanted in self.plan.rounds():
            self.read(wanted)
        filled = self.plan.filled()
        return filled, np.flatnonzero(~filled["estimated"]).tolist()


def shots(*lengths):
    return [SCENES[number % 2] for number, length in enumerate(lengths) for _ in range(length)]


@pytest.mark.parametrize("effort", ["fast", "normal"])
def test_of_quiet_gops_only_the_key_frames_are_read(effort):
    filled, read = FakeReader(GOP * 2, shots(120)).run(effort)
    assert read == [59, 119]
    assert filled["surveyed_only"].all()


def test_a_gop_is_read_only_as_far_as_its_last_uncertain_frame():
    reader = FakeReader(GOP, shots(4, 6, 50), cuts=[4, 10], costs=plan.PARSING)
    filled, read = reader.run()
    assert {3, 4, 9, 10} <= set(read)
    end_of_context = 10 + plan.PARSING.context
    assert [frame for frame in read if end_of_context + 3 < frame < 59] == []
    assert not filled["surveyed_only"][: end_of_context + 1].any()
    assert reader.calls == 1


def test_the_plan_says_why_it_read_a_frame():
    reader = FakeReader(GOP, shots(31, 29), cuts=[31], costs=plan.PARSING)
    reader.run()
    assert reader.plan.why(30)[0] == "sides_of_likely_cuts"
    assert reader.plan.why(35) == ["around_uncertain_frames"]
    assert reader.plan.why(59) == ["segment_boundaries", "i_frames"]
    assert reader.plan.why(2) == ["reference"]
    assert reader.plan.why(3) == []


def test_a_gradual_transition_needs_anchors_alone():
    _, read = FakeReader(GOP, shots(60), graduals=range(20, 40)).run()
    assert read == list(range(2, 60, 3))


def test_an_uncertain_frame_just_beyond_the_segment_has_its_last_frames_read():
    _, read = FakeReader(GOP, shots(60), cuts=[61]).run()
    assert {50, 53, 56} <= set(read)


def test_a_long_run_of_b_pictures_is_read_by_its_references_first():
    _, read = FakeReader("bbbBbbbP" * 3 + "I", shots(25), graduals=range(25)).run()
    assert read == [3, 7, 11, 15, 19, 23, 24]


def test_a_gop_that_goes_on_has_all_its_anchors_read():
    _, read = FakeReader("bbP" * 10, shots(30), inside_gop=True).run()
    assert read == list(range(2, 30, 3))


def test_the_plan_goes_back_for_a_change_that_the_prior_missed(monkeypatch):
    def classify_by_change(features):
        has_changed = features[:, gaps.OWN_STEP.start + 2] > np.log(20)
        return np.where(has_changed[:, None], 9, np.full((1, OUTPUTS), -9, np.float32))

    monkeypatch.setattr(gaps, "classify", classify_by_change)
    reader = FakeReader(GOP * 2, shots(85, 35))
    _, read = reader.run()
    assert read == sorted([*range(59, 120, 3), 84, 85])
    assert reader.calls == 3


def test_the_frames_around_damage_are_read():
    reader = FakeReader(GOP, shots(60), costs=plan.PARSING)
    reader.segment.survey["is_suspect"][29] = True
    assert set(range(27, 33)) <= set(reader.run()[1])


def test_fast_reads_an_uncertain_frame_only_if_it_is_cheap_to_reach():
    reader = FakeReader(GOP, shots(60), costs=dataclasses.replace(plan.DECODING, anchor=1))
    reader.segment.prior[[3, 50], CUT] = 0
    read = reader.run("fast")[1]
    assert 3 in read
    assert 50 not in read


def test_unread_frames_lie_evenly_between_the_read_ones():
    ramp = [np.full((18, 32), 40) + SCENES[0] + level for level in range(60)]
    filled, _ = FakeReader(GOP, ramp, graduals=range(60)).run()
    assert np.abs(filled["thumbnails"][3:] - np.array(ramp)[3:]).max() <= 1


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
    reader = FakeReader(GOP * 2, [SCENES[0]] * 58 + [changed] * 62)
    reader.segment.survey["size"] = np.where(reader.segment.survey["is_key"], 40_000, 300)
    _, read = reader.run()
    assert {57, 58, 59} <= set(read)
    assert [frame for frame in read if frame > 59] == [119]


def test_a_crop_of_a_very_tall_picture_finds_no_damage(tmp_path):
    frames = [np.tile(frame, (20, 1, 1)) for frame in media.scene(0, 8, (64, 144))]
    options = media.FIXED_GOP | {"strict": "experimental"}
    path = media.write(tmp_path / "tall.m2v", frames, options=options, muxer="mpeg2video")
    assert scd_av.analyze(path, crop="64:800:0:2048").damaged_frames == 0


@given(st.integers(1, 118), st.sampled_from([plan.PARSING, plan.DECODING]))
def test_two_scenes_are_never_left_with_nothing_read_between(cut, costs):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gaps, "classify", lambda rows: np.full((len(rows), OUTPUTS), -20, "f4"))
        _, read = FakeReader(GOP * 2, shots(cut, 120 - cut), costs=costs).run()
    assert {cut - 1, cut} <= set(read)


@pytest.mark.parametrize(
    ("needed", "added"),
    [
        ("xxx.xxx.xx..", "...x...x...."),  # Nothing after the last needed frame is on the way.
        ("x..x..x..x..", "............"),
    ],
)
def test_a_gop_that_is_nearly_all_decoded_has_the_rest_read_too(needed, added):
    segment = FakeReader("I" + "P" * 11, shots(12)).segment
    few = few_left_out(segment, np.array([mark == "x" for mark in needed]))
    assert "".join("x" if is_added else "." for is_added in few) == added
