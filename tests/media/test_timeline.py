from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scd_av import OptionError
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input.timeline import Timeline
from scd_av.positions import parse_position


def times(stamps, may_jump=True):
    """The start of each frame and the end of the last, counted in frames."""
    timeline = Timeline(Fraction(1, 25), Fraction(0), Fraction(25), may_jump)
    timeline.add(stamps, [timeline.ticks_per_frame] * len(stamps))
    return [timeline.time(frame) * 25 for frame in range(len(stamps) + 1)]


@given(
    st.lists(
        st.one_of(st.integers(-(2**62), 2**62), st.integers(0, 300), st.just(NO_TIMESTAMP)),
        max_size=30,
    ),
    st.booleans(),
)
def test_times_rise_whatever_the_timestamps(stamps, may_jump):
    found = times(stamps, may_jump)
    assert found[0] >= 0
    assert found == sorted(set(found))


@pytest.mark.parametrize("garbled", [3, 150, 90_000])
def test_one_garbled_timestamp_moves_nothing(garbled):
    assert times([*range(20), garbled, NO_TIMESTAMP, 22, 23]) == list(range(25))


def test_a_short_gap_is_time_lost_and_a_long_one_is_a_jump():
    assert times([0, 1, 50, 51]) == [0, 1, 50, 51, 52]
    assert times([0, 1, 5000, 5001]) == [0, 1, 2, 3, 4]
    assert times([0, 1, 5000, 5001], may_jump=False) == [0, 1, 5000, 5001, 5002]


@pytest.mark.parametrize(
    ("text", "amount", "in_frames"),
    [
        ("12.5s", 12.5, False),
        ("1:02:03.5", 3723.5, False),
        ("90:00", 5400, False),
        ("300f", 300, True),
        (0.2, Fraction(1, 5), False),
    ],
)
def test_positions(text, amount, in_frames):
    position = parse_position(text, "start")
    assert (position.amount, position.in_frames) == (amount, in_frames)


@pytest.mark.parametrize("text", ["", "1.5f", "-3", "1:75", "soon", float("nan"), -1])
def test_bad_positions(text):
    with pytest.raises(OptionError, match="not a time"):
        parse_position(text, "start")


def test_frames_before_the_first_timestamp_lead_up_to_it():
    assert times([NO_TIMESTAMP, NO_TIMESTAMP, 3, NO_TIMESTAMP, 7]) == [1, 2, 3, 4, 7, 8]


@pytest.mark.parametrize("may_jump", [True, False])
@pytest.mark.parametrize("late", [[3], [3, 4], [5, 3, 4]])
def test_frames_that_come_late_move_no_other(late, may_jump):
    found = times([0, 1, 2, *range(40, 60), *late, *range(60, 70)], may_jump)
    assert found[-11:] == list(range(60, 71))


def test_the_last_frames_of_a_recording_may_come_after_the_first_of_the_next():
    found = times([*range(98), *range(30), 98, 99, *range(30, 60)])
    assert found[-1] == 158
