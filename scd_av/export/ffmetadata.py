"""FFmpeg's metadata file, with a chapter for each shot."""

from scd_av.results import Analysis


def render(analysis: Analysis) -> str:
    chapters = (
        f"\n[CHAPTER]\nTIMEBASE=1/1000000\nSTART={_microseconds(shot.start_time)}\n"
        f"END={_microseconds(shot.end_time)}\ntitle=Shot {number}\n"
        for number, shot in enumerate(analysis.shots, 1)
    )
    return ";FFMETADATA1\n" + "".join(chapters)


def _microseconds(time: float) -> int:
    return int(round(time * 1e6, 3))  # down, so that a seek lands on the frame and not the next
