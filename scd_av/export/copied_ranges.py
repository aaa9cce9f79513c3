"""Moves the boundaries of shots to I-frames, where alone a copied clip can begin."""

from bisect import bisect_left

from scd_av.formatting import counted

FrameRange = tuple[int, int]  # Frames [start, end).


def moved_to_access_points(
    ranges: dict[int, FrameRange], access_points: list[int], frame_count: int
) -> dict[int, FrameRange]:
    """The shots' ranges with their ends at access points. A shot that has none is left out."""
    access_points = [*access_points, frame_count]
    starts = {start for start, _ in ranges.values()}
    ends = {end for _, end in ranges.values()}

    def access_point_for(frame: int) -> int:
        """Between two clips it is the nearest. At a loose end it is one that loses nothing."""
        place = bisect_left(access_points, frame)
        after = access_points[place]
        before = after if after == frame else access_points[place - 1]
        if frame in starts and frame in ends:
            return before if frame - before <= after - frame or after == frame_count else after
        return before if frame in starts else after

    moved: dict[int, FrameRange] = {}
    without_clip: list[int] = []
    copied_up_to = 0
    for shot, (wanted_start, wanted_end) in ranges.items():
        start = max(access_point_for(wanted_start), copied_up_to)
        end = access_point_for(wanted_end)
        without_clip.append(shot)
        if start < end:
            # A clip that takes in several whole shots is named after the first.
            owner = next((each for each in without_clip if ranges[each][0] >= start), shot)
            without_clip.remove(owner)
            moved[owner] = (start, end)
            copied_up_to = end
    return moved


def move_warnings(wanted: dict[int, FrameRange], moved: dict[int, FrameRange]) -> list[str]:
    """One for all the boundaries that have moved, and all the shots that have no clip."""
    moves: dict[int, int] = {}  # Each boundary has where it went.
    for shot, (start, end) in moved.items():
        if shot + 1 in moved or shot + 1 not in wanted:
            moves[wanted[shot][1]] = end
        moves[wanted[shot][0]] = start
    moves = {frame: to for frame, to in moves.items() if frame != to}
    parts = []
    if moves:
        frame = max(moves, key=lambda each: abs(moves[each] - each))
        count = "1 boundary was" if len(moves) == 1 else f"{len(moves):,} boundaries were"
        distance = counted(abs(moves[frame] - frame), "frame")
        parts.append(
            f"{count} moved to an I-frame, by up to {distance} ({frame} to {moves[frame]})"
        )
    if merged := [shot for shot in wanted if shot not in moved]:
        parts.append(
            f"{counted(len(merged), 'shot')} had no I-frame, and went into a neighbour's clip "
            f"(the first is shot {merged[0]})"
        )
    return ["; ".join(parts)] if parts else []
