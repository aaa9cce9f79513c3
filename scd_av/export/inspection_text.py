"""A stream's summary in words. The terminal and the page share it."""

from fractions import Fraction

from scd_av.analysis.inspection import PictureTypeSummary, SoundSummary, StreamSummary
from scd_av.formatting import counted
from scd_av.positions import clock

_MAX_NAMED_CHAPTERS = 12
_QUANTISER_NAMES = {
    "h264": "slice QP",
    "hevc": "slice QP",
    "vp9": "base_q_idx",
    "av1": "base_q_idx",
}


def facts_of(summary: StreamSummary) -> dict[str, str]:
    profile = summary.profile
    if profile and "Profile" not in profile:
        profile += " profile"
    level = summary.level
    if level:
        level = f"level {level}" if level[0].isdigit() else f"{level} level"
    rate = Fraction(summary.frame_rate)
    exact_rate = "" if rate.denominator == 1 else f" ({rate})"
    size = f"{summary.width}x{summary.height}"
    colors = {
        "primaries": summary.color_primaries,
        "transfer": summary.color_transfer,
        "matrix": summary.color_matrix,
        "range": summary.color_range,
    }
    length = f"{counted(summary.frames, 'frame')}, {clock(summary.duration)}"
    facts = {
        "Codec": ", ".join(filter(None, [summary.codec, profile, level])),
        "Picture": f"{size} {summary.pixel_format}, {float(rate):.5g} frames/s{exact_rate}",
        "Colour": ", ".join(f"{value} {name}" for name, value in colors.items() if value),
        "Length": length + (f", from frame {summary.first_frame}" if summary.first_frame else ""),
        "Bit rate": f"{summary.bit_rate / 1000:,.0f} kbit/s",
        "Usual GOP": _usual_gop(summary),
        "GOP lengths": _gop_lengths(summary),
        **{
            f"{each.type} pictures": _picture_type(each, summary.codec)
            for each in summary.picture_types
        },
        "Interlacing": summary.interlacing,
        "Pulldown": summary.pulldown,
        "Sound": "; ".join(map(_sound, summary.audio)) or "none",
        "Chapters": _chapters(summary),
        "Damage": counted(summary.damaged_frames, "frame") if summary.damaged_frames else "none",
    }
    return {name: value or "not stated" for name, value in facts.items() if value != "unknown"}


def _usual_gop(summary: StreamSummary) -> str:
    """The pattern runs from any I picture to the next, so it can be less than a GOP."""
    is_whole = summary.gop_length >= (summary.shortest_gop or 0)
    return summary.gop_pattern if is_whole else "no pattern recurs"


def _gop_lengths(summary: StreamSummary) -> str:
    if summary.shortest_gop is None:
        return "no I-frame"
    if summary.shortest_gop == summary.longest_gop:
        return counted(summary.shortest_gop, "frame")
    return f"{summary.shortest_gop} to {summary.longest_gop} frames, mean {summary.mean_gop:.1f}"


def _picture_type(pictures: PictureTypeSummary, codec: str) -> str:
    text = f"{pictures.frames:,}, mean {counted(pictures.mean_bytes, 'byte')}"
    if pictures.mean_quantiser is None:
        return text
    return f"{text}, mean {_QUANTISER_NAMES.get(codec, 'quantiser')} {pictures.mean_quantiser:.1f}"


def _sound(track: SoundSummary) -> str:
    parts = [track.codec, counted(track.channels, "channel"), f"{track.sample_rate / 1000:g} kHz"]
    return ", ".join(filter(None, [*parts, track.language]))


def _chapters(summary: StreamSummary) -> str:
    named = [f"{clock(each.time)} {each.title or ''}".strip() for each in summary.chapters]
    if len(named) > _MAX_NAMED_CHAPTERS:
        named[_MAX_NAMED_CHAPTERS:] = [f"and {len(named) - _MAX_NAMED_CHAPTERS:,} more"]
    return "; ".join(named) or "none"
