"""FFmpeg's metadata file, with a chapter for each shot."""

from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    lines = [";FFMETADATA1"]
    for number, shot in enumerate(analysis.shots, 1):
        lines += [
            "",
            "[CHAPTER]",
            "TIMEBASE=1/1000000",
            f"START={_microseconds(shot.start_time)}",
            f"END={_microseconds(shot.end_time)}",
            f"title=Shot {number}",
        ]
    return "\n".join(lines) + "\n"


def _microseconds(seconds: float) -> int:
    """Round down, so that a seek lands on the frame and not on the next one."""
    # The error of the float goes first, or a whole number of microseconds could lose one.
    return int(round(seconds * 1e6, 3))
