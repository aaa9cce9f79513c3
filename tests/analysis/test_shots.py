import itertools
from fractions import Fraction

from hypothesis import given
from hypothesis import strategies as st

import scd_av
from scd_av import Transition
from scd_av.analysis.shots import ShotRules, pure_ranges
from scd_av.positions import Position

lengths = st.one_of(
    st.none(),
    st.integers(1, 40).map(lambda frames: Position(Fraction(frames), True)),
    st.integers(1, 80).map(lambda ticks: Position(Fraction(ticks, 25), False)),
)


@st.composite
def videos(draw):
    """Frame times at a rate that varies, and transitions that do not touch."""
    times = [
        Fraction(t, 25)
        for t in itertools.accumulate(
            [0, *draw(st.lists(st.integers(1, 3), min_size=2, max_size=150))]
        )
    ]
    edges = sorted(draw(st.sets(st.integers(1, len(times) - 2))))
    spans = [(a, draw(st.sampled_from([a, b]))) for a, b in zip(edges[::2], edges[1::2])]
    return times, [Transition("cut" if a == b else "dissolve", a, b) for a, b in spans]


def apply(video, eager=False, **rules):
    times, transitions = video
    machine = ShotRules(0, times.__getitem__, lambda start, end: 0, **rules)
    for transition in transitions:
        machine.add(transition)
        if eager:
            machine.advance(transition.end)
    machine.finish(len(times) - 1)
    return machine


def length(times, shot):
    return shot.end - shot.start, times[shot.end] - times[shot.start]


@given(videos(), lengths, lengths)
def test_shots_tile_the_video_however_they_arrive(video, least, most):
    shots = apply(video, min_shot=least, max_shot=most).shots
    assert [shot.start for shot in shots] == [0] + [shot.end for shot in shots[:-1]]
    assert shots[-1].end == len(video[0]) - 1
    assert all(shot.start < shot.end for shot in shots)
    assert shots == apply(video, True, min_shot=least, max_shot=most).shots


@given(videos())
def test_without_rules_each_transition_is_divided_at_its_middle(video):
    machine = apply(video)
    assert [shot.start for shot in machine.shots[1:]] == [(t.start + t.end) // 2 for t in video[1]]
    inside = {frame for t in video[1] for frame in range(t.start, t.end)}
    pure = {
        frame for span in pure_ranges(machine.shots, machine.transitions) for frame in range(*span)
    }
    assert pure == set(range(len(video[0]) - 1)) - inside


@given(videos(), lengths.filter(bool))
def test_merging_leaves_no_short_shot(video, least):
    machine = apply(video, min_shot=least)
    assert len(machine.shots) == 1 or all(
        least.reached_by(*length(video[0], shot)) for shot in machine.shots
    )
    assert [t.middle for t in machine.transitions] == [shot.start for shot in machine.shots[1:]]


@given(videos(), lengths.filter(bool))
def test_dropping_keeps_exactly_the_long_shots(video, least):
    expected = [shot for shot in apply(video).shots if least.reached_by(*length(video[0], shot))]
    assert apply(video, min_shot=least, drop_short=True).shots == expected


@given(videos(), lengths.filter(bool))
def test_dividing_leaves_no_long_shot_and_moves_no_cut(video, most):
    shots = apply(video, max_shot=most).shots
    assert all(
        shot.end - shot.start == 1 or not most.exceeded_by(*length(video[0], shot))
        for shot in shots
    )
    assert {shot.start for shot in apply(video).shots} <= {shot.start for shot in shots}


def test_the_rules_reach_analyze(mpeg):
    def spans(**options):
        return [(shot.start, shot.end) for shot in scd_av.analyze(mpeg, **options).shots]

    assert spans(min_shot="21f") == [(0, 43), (43, 66), (66, 90)]
    assert spans(min_shot="0.95s", short_shots="drop") == [(66, 90)]
    assert spans(max_shot="23f")[-2:] == [(66, 78), (78, 90)]
