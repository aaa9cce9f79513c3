"""Reads the transitions of a CMX 3600 edit decision list."""

import itertools
import re
from dataclasses import replace
from typing import NamedTuple

from scd_av.scoring.rows import BadLineError
from scd_av.scoring.times import TIMECODE, Frames, ListClock

_EVENT = re.compile(
    r"\s*\d+\s+(?P<reel>\S+)\s+(?P<tracks>\S+)\s+(?P<edit>C|D|W\d*|K(?:\s?[BO])?)\s+"
    rf"(?:(?P<frames>\d+)\s+)?(?P<times>(?:{TIMECODE.pattern}\s*){{4}})",
    re.IGNORECASE,
)
_CLIP_NAME = re.compile(r"\*\s*(?:FROM|TO) CLIP NAME:\s*(.*)", re.IGNORECASE)
_BLACK_REELS = ("BL", "BLK", "BLACK")


class _Event(NamedTuple):
    line: int
    reel: str
    kind: str
    frames: int
    source: tuple[str, str]
    record: tuple[str, str]


def is_edl(text: str) -> bool:
    return any(map(_EVENT.match, text.split("\n", 200)[:200]))


def edl_transitions(text: str, video: Frames) -> list[tuple[int, int, str]]:
    """The start, end and kind of each.

    A list whose events are all of one clip, in order, is taken by its source timecodes. Any other
    describes how this video was put together, and is taken by its record timecodes.
    """
    events = _events(text)
    drop_frame = None
    if counting := re.search(r"^FCM:\s*(NON)?", text, re.MULTILINE | re.IGNORECASE):
        drop_frame = not counting[1]
    ranges = [event.source for event in events]
    clock = ListClock(video, itertools.chain(*ranges), drop_frame)
    clips = {name.strip() for name in _CLIP_NAME.findall(text)}
    is_one_clip = len({event.reel for event in events}) == 1 and len(clips) <= 1
    is_in_order = all(before[1] <= after[0] for before, after in itertools.pairwise(ranges))
    if not (is_one_clip and is_in_order and clock.fits):
        ranges = [event.record for event in events]
        clock = ListClock(video, itertools.chain(*ranges), drop_frame)
        if ranges and not clock.fits:  # The video may begin where the list does.
            first = replace(video.source, timecode=ranges[0][0])
            clock = ListClock(video._replace(source=first), itertools.chain(*ranges), drop_frame)

    found: dict[int, tuple[int, int, str]] = {}
    for event, timecodes in zip(events, ranges):
        start, end = (_frame(clock, event.line, timecode) for timecode in timecodes)
        found.setdefault(end, (end, end, "cut"))
        if event.kind != "cut":
            length = clock.counter.frame(timecodes[0]) - clock.start + event.frames
            found[start] = (start, min(clock.frame_after(length), end), event.kind)
        else:
            found.setdefault(start, (start, start, "cut"))
    return [each for each in found.values() if each[1] > 0 and each[0] < video.source.frames]


def _frame(clock: ListClock, line: int, timecode: str) -> int:
    frame = clock.frame(timecode)
    if frame is None:
        raise BadLineError(line, f"{timecode} is not in the video, or is of another frame rate")
    return frame


def _events(text: str) -> list[_Event]:
    events: list[_Event] = []
    for line, content in enumerate(text.split("\n"), 1):
        found = _EVENT.match(content)
        if not found:
            if re.match(r"\s*\d+\s", content):
                raise BadLineError(line, "this event of the EDL cannot be read")
            continue
        edit = found["edit"][0].upper()
        has_video = "V" in found["tracks"].upper() or found["tracks"].upper() == "B"
        if not has_video or edit == "K":
            continue
        reel = found["reel"].upper()
        is_black = reel in _BLACK_REELS or (events and events[-1].reel in _BLACK_REELS)
        kind = {"C": "cut", "W": "wipe", "D": "fade" if is_black else "dissolve"}[edit]
        times = [each.zfill(11).replace(";", ":") for each in TIMECODE.findall(found["times"])]
        frames = int(found["frames"] or 0)
        source, record = (times[0], times[1]), (times[2], times[3])
        events.append(_Event(line, reel, kind if frames else "cut", frames, source, record))
    return events
