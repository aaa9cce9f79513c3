"""A stream's summary in words. The terminal and the page share it."""

from scd_av.analysis.inspection import PictureTypeSummary, SoundSummary, StreamSummary
from scd_av.formatting import counted
from scd_av.positions import clock

_MAX_NAMED_CHAPTERS = 12


def facts_of(summary: StreamSummary) -> dict[str, str]:
    profile = summary.profile
    if profile and "Profile" not in profile:
        profile += " profile"
    codec = [summary.codec, profile, summary.level and f"level {summary.level}"]
    size = f"{summary.width}x{summary.height}"
    colors = {
        "primaries": summary.color_primaries,
        "transfer": summary.color_transfer,
        "matrix": summary.color_matrix,
        "range": summary.color_range,
    }
    length = f"{counted(summary.frames, 'frame')}, {clock(summary.duration)}"
    facts = {
        "Codec": ", ".join(filter(None, codec)),
        "Picture": f"{size} {summary.pixel_format}, {summary.frame_rate} frames/s",
        "Colour": ", ".join(f"{value} {name}" for name, value in colors.items() if value),
        "Length": length + (f", from frame {summary.first_frame}" if summary.first_frame else ""),
        "Bit rate": f"{summary.bit_rate / 1000:,.0f} kbit/s",
        "GOP": f"{summary.gop_pattern} ({summary.gop_length})",
        "GOP lengths": _gop_lengths(summary),
        **{f"{each.type} pictures": _picture_type(each) for each in summary.picture_types},
        "Interlacing": summary.interlacing,
        "Pulldown": summary.pulldown,
        "Sound": "; ".join(map(_sound, summary.audio)) or "none",
        "Chapters": _chapters(summary),
        "Damage": counted(summary.damaged_frames, "frame") if summary.damaged_frames else "none",
    }
    return {name: value or "not stated" for name, value in facts.items()}


def _gop_lengths(summary: StreamSummary) -> str:
    if summary.shortest_gop is None:
        return "no I-frame"
    if summary.shortest_gop == summary.longest_gop:
        return counted(summary.shortest_gop, "frame")
    return f"{summary.shortest_gop} to {summary.longest_gop} frames, mean {summary.mean_gop:.1f}"


def _picture_type(pictures: PictureTypeSummary) -> str:
    text = f"{pictures.frames:,}, mean {counted(pictures.mean_bytes, 'byte')}"
    if pictures.mean_quantiser is None:
        return text
    return f"{text}, mean quantiser {pictures.mean_quantiser:.1f}"


def _sound(track: SoundSummary) -> str:
    parts = [track.codec, counted(track.channels, "channel"), f"{track.sample_rate / 1000:g} kHz"]
    return ", ".join(filter(None, [*parts, track.language]))


def _chapters(summary: StreamSummary) -> str:
    named = [f"{clock(each.time)} {each.title or ''}".strip() for each in summary.chapters]
    if len(named) > _MAX_NAMED_CHAPTERS:
        named[_MAX_NAMED_CHAPTERS:] = [f"and {len(named) - _MAX_NAMED_CHAPTERS:,} more"]
    return "; ".join(named) or "none"
