"""A clip's tags, timecode and chapters, from those of its source."""

import itertools
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from av.container import OutputContainer
from av.stream import Stream

from scd_av.media.input import stream_info
from scd_av.media.input.chapters import chapters_of
from scd_av.media.input.container import Input
from scd_av.media.input.timeline import Timeline
from scd_av.media.output.containers import ISO_MUXERS

if TYPE_CHECKING:
    from av.container.core import Chapter

# These describe the source file itself, and would be wrong in a clip.
_OF_THE_FILE = re.compile(
    r"(encoder|software|major_brand|minor_version|compatible_brands|vendor_id|timecode|duration|bps"
    r"|number_of_\w+|_statistics_\w+|\w*umid|(generation_|product_)?uid|operational_pattern_ul"
    r"|company_name|product_\w+|toolkit_version\w*|application_platform|modification_date"
    r"|variant_bitrate|filesize|can_?seek\w*|has\w+|last\w+|\w+size|wmfsdk\w+|isvbr)(-\w+)?",
    re.IGNORECASE,
)
_STOCK_HANDLER = re.compile(r".*Handler|Core Media .*|.* produced by .*|", re.IGNORECASE)
_UNSET = (("language", "und"), ("creation_time", "1970-01-01T00:00:00.000000Z"))
# These have a box of their own in both MP4 and MOV.
_ISO_TAGS = ("title", "artist", "album", "date", "comment", "genre", "copyright", "location")
_CHAPTER_TIME_BASE = Fraction(1, 1_000_000)


def kept_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """The tags that a clip should have too."""
    kept = {}
    for key, value in tags.items():
        is_stock = key.lower() == "handler_name" and _STOCK_HANDLER.fullmatch(value)
        is_unset = (key.lower(), value) in _UNSET or not value.strip()
        # FFmpeg repeats a tag that has a language under a second name, as "title-eng".
        is_repeat = tags.get(key.rpartition("-")[0]) == value
        if not (_OF_THE_FILE.fullmatch(key) or is_stock or is_unset or is_repeat):
            kept[key] = value
    return kept


def copy_stream_tags(source: Stream, target: Stream, output: OutputContainer) -> None:
    tags = kept_tags(source.metadata)
    title = tags.get("title") or tags.get("name")
    if title and output.format.name in ISO_MUXERS:
        tags["title"] = title
        tags["handler_name"] = title  # This is the name that players show.
    target.metadata.clear()
    target.metadata.update(tags)
    target.disposition = source.disposition


def muxer_options(muxer: str, tags: Mapping[str, str], has_cover_art: bool) -> dict[str, str]:
    """MP4 has room for any tag only in a form that has none for cover art."""
    unusual = {key.lower() for key in tags} - {*_ISO_TAGS, "creation_time"}
    if muxer in ISO_MUXERS and unusual and not has_cover_art:
        return {"movflags": "use_metadata_tags"}
    return {}


class TimedChapter(NamedTuple):
    start: Fraction  # Both are seconds on the video's timeline.
    end: Fraction
    tags: dict[str, str]


def stated_chapters(source: Input, timeline: Timeline) -> list[TimedChapter]:
    """A disc's have no names, and one alone divides nothing."""
    if len(source.byte_source.chapters) > 1:
        frames = [*(chapter.start for chapter in chapters_of(source, timeline)), len(timeline)]
        edges = itertools.pairwise(map(timeline.time, frames))
        return [TimedChapter(*each, {"title": f"Chapter {n}"}) for n, each in enumerate(edges, 1)]
    origin = stream_info.origin(source.stream) or 0
    chapters = []
    for chapter in source.container.chapters():
        if time_base := stream_info.fraction(chapter["time_base"]):
            start, end = (
                stamp * time_base - origin for stamp in (chapter["start"], chapter["end"])
            )
            chapters.append(TimedChapter(start, end, chapter["metadata"]))
    return chapters


def chapters_within(stated: list[TimedChapter], start: Fraction, end: Fraction) -> list["Chapter"]:
    chapters: list[Chapter] = []
    for chapter in stated:
        first = max(chapter.start, start) - start
        last = min(chapter.end, end) - start
        if first < last:
            chapters.append(
                {
                    "id": len(chapters) + 1,
                    "start": round(first / _CHAPTER_TIME_BASE),
                    "end": round(last / _CHAPTER_TIME_BASE),
                    "time_base": _CHAPTER_TIME_BASE,
                    "metadata": chapter.tags,
                }
            )
    return chapters
