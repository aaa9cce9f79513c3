"""Works out what was meant by a result whose transitions and shots a person has changed.

Frames decide, and times follow them. Where a transition and the shots beside it disagree, the
number that no longer fits its time is the one that was changed.
"""

import itertools
from dataclasses import replace
from fractions import Fraction

from scd_av.results import Analysis, Transition

_SAME_SECONDS = 0.002


def intended_transitions(analysis: Analysis) -> tuple[list[Transition], list[str]]:
    """The transitions, of which only the frames can be trusted, and notes on what was changed.

    Raises:
        ValueError: The meaning is not plain. The message names the field.
    """
    edges = _edges(analysis)
    middles = {transition.middle for transition in analysis.transitions}
    lone_edges = {frame: edge for frame, edge in edges.items() if frame not in middles}
    meant = []
    notes = []
    lone_transitions = []
    for index, transition in enumerate(analysis.transitions):
        field = f"transitions[{index}]"
        is_stretched = transition.kind == "cut" and transition.start != transition.end
        is_backward = transition.end < transition.start
        if is_backward or (is_stretched and transition.time == transition.end_time):
            transition = _whole_cut(transition, edges, field)
            notes.append(f"{field} was moved to frame {transition.start}")
        same_time = (
            _edge_at_time(transition, lone_edges) if transition.middle not in edges else None
        )
        if same_time is not None:
            time, edge_field = lone_edges.pop(same_time)
            if _misfit(analysis, same_time, time) > _misfit(
                analysis, transition.start, transition.time
            ):
                transition = _moved(transition, same_time)
                notes.append(f"{edge_field} was moved to frame {same_time}")
            else:
                notes.append(f"{field} was moved to frame {transition.middle}")
        elif transition.middle not in edges and _is_inside_shot(analysis, transition.middle):
            lone_transitions.append((field, transition))
        meant.append(transition)

    # Without a record of `max_shot`, such an edge may be where a long shot was divided.
    if analysis.max_shot is None and analysis.effort is not None:
        for frame, (time, field) in lone_edges.items():
            _refuse_ambiguous_edge(analysis, frame, field, lone_transitions)
            if _is_copied(analysis, frame, time):
                meant.append(Transition("cut", frame, frame))
                notes.append(f"{field} was added, at frame {frame}")
            else:
                notes.append(f"the transition at frame {frame} was removed")
    notes += [f"{field} was added, at frame {each.middle}" for field, each in lone_transitions]
    _check_places(analysis, meant)
    return sorted(meant, key=lambda transition: transition.middle), notes


def _edges(analysis: Analysis) -> dict[int, tuple[float, str]]:
    """Each frame at which one shot gives way to another, with its time and a field that has it."""
    edges = {}
    for index, (before, after) in enumerate(itertools.pairwise(analysis.shots)):
        edges[before.end] = (before.end_time, f"shots[{index}].end")
        edges[after.start] = (after.start_time, f"shots[{index + 1}].start")
    if analysis.shots and analysis.shots[-1].end > analysis.source.frames:
        raise ValueError(
            f"shots[{len(analysis.shots) - 1}].end is past the video's "
            f"{analysis.source.frames} frames"
        )
    return _without_unchanged_sides(analysis, edges)


def _without_unchanged_sides(
    analysis: Analysis, edges: dict[int, tuple[float, str]]
) -> dict[int, tuple[float, str]]:
    """If only one shot's side of an edge was changed, the other side is what it used to be."""
    for before, after in itertools.pairwise(analysis.shots):
        if before.end != after.start and abs(before.end_time - after.start_time) < _SAME_SECONDS:
            sides = (before.end, after.start)
            del edges[min(sides, key=lambda frame: _misfit(analysis, frame, after.start_time))]
    return edges


def _misfit(analysis: Analysis, frame: int, time: float) -> float:
    """By how many frames a frame and a time disagree, if the rate is steady."""
    source = analysis.source
    return abs((time - source.start_time) * Fraction(source.frame_rate) - frame)


def _whole_cut(cut: Transition, edges: dict[int, tuple[float, str]], field: str) -> Transition:
    changed = [frame for frame in (cut.start, cut.end) if frame not in edges]
    if len(changed) != 1:
        raise ValueError(f"{field} is a cut, so its start and end must be the same frame")
    return replace(cut, start=changed[0], end=changed[0])


def _edge_at_time(transition: Transition, edges: dict[int, tuple[float, str]]) -> int | None:
    for frame, (time, _) in edges.items():
        if transition.time - _SAME_SECONDS <= time <= transition.end_time + _SAME_SECONDS:
            return frame
    return None


def _moved(transition: Transition, middle: int) -> Transition:
    step = middle - transition.middle
    return replace(transition, start=transition.start + step, end=transition.end + step)


def _is_inside_shot(analysis: Analysis, frame: int) -> bool:
    """A transition between two shots that were dropped is in none."""
    return any(shot.start < frame < shot.end for shot in analysis.shots)


def _is_copied(analysis: Analysis, frame: int, time: float) -> bool:
    """Whether an edge comes from a row that was copied and given new frames, but no new times."""
    starts = [shot.start_time for shot in analysis.shots]
    is_off = bool(analysis.source.steady_rate) and _misfit(analysis, frame, time) > 0.5
    return is_off or starts.count(time) > 1


def _refuse_ambiguous_edge(
    analysis: Analysis, frame: int, field: str, lone: list[tuple[str, Transition]]
) -> None:
    """Within a second of each other, they are one boundary, and either may be the new one."""
    for other_field, transition in lone:
        if abs(transition.middle - frame) <= Fraction(analysis.source.frame_rate):
            raise ValueError(
                f"{other_field} is at frame {transition.middle} but {field} is {frame}; "
                "make them agree"
            )


def _check_places(analysis: Analysis, meant: list[Transition]) -> None:
    frames = analysis.source.frames
    taken: dict[int, int] = {}
    for index, transition in enumerate(meant):
        if transition.start < 0 or not 0 < transition.middle < frames:
            raise ValueError(
                f"transitions[{index}].start is {transition.start}, outside the video's "
                f"{frames} frames"
            )
        if (other := taken.setdefault(transition.middle, index)) != index:
            raise ValueError(f"transitions[{index}] is at the same frame as transitions[{other}]")
