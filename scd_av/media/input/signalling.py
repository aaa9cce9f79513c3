"""The level and the colour that a stream states, under the names that ffprobe gives them."""

from av.video.stream import VideoStream

from scd_av.media.input import stream_info

_MPEG2_LEVELS = {2: "High", 4: "High", 5: "Main", 6: "High-1440", 8: "Main", 10: "Low"}
_H264_LEVEL_1B = 9
# These go by the code points of ITU-T H.273. A dash stands for one that is reserved or unspecified.
_PRIMARIES = """
    - bt709 - - bt470m bt470bg smpte170m smpte240m film bt2020 smpte428 smpte431 smpte432
"""
_TRANSFERS = """
    - bt709 - - bt470m bt470bg smpte170m smpte240m linear log100 log316 iec61966-2-4 bt1361e
    iec61966-2-1 bt2020-10 bt2020-12 smpte2084 smpte428 arib-std-b67
"""
_MATRICES = """
    gbr bt709 - - fcc bt470bg smpte170m smpte240m ycgco bt2020nc bt2020c smpte2085
    chroma-derived-nc chroma-derived-c ictcp
"""
_RANGES = "- tv pc"


def level_of(stream: VideoStream) -> str | None:
    level = stream.codec_context.level
    if level is None or level < 0:
        return None
    match stream_info.codec_name(stream):
        case "mpeg1video":
            return None
        case "mpeg2video":
            return _MPEG2_LEVELS.get(level)
        case "h264" | "vp9":
            return "1b" if level == _H264_LEVEL_1B else f"{level / 10:g}"
        case "hevc":
            return f"{level / 30:g}"
        case "av1":
            return f"{2 + level // 4}.{level % 4}"  # seq_level_idx (AV1, annex A.3)
        case _:
            return str(level)


def color_of(stream: VideoStream) -> dict[str, str | None]:
    context = stream.codec_context
    return {
        "color_primaries": _name(_PRIMARIES, context.color_primaries),
        "color_transfer": _name(_TRANSFERS, context.color_trc),
        "color_matrix": _name(_MATRICES, context.colorspace),
        "color_range": _name(_RANGES, context.color_range),
    }


def _name(names: str, code: int) -> str | None:
    name = dict(enumerate(names.split())).get(int(code), str(int(code)))
    return None if name == "-" else name
