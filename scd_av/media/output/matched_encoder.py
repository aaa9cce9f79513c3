"""An encoder whose pictures can stand among the source's: of its codec, profile and colours."""

from fractions import Fraction
from typing import Any, NamedTuple, cast

import av
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame

from scd_av.media.input.frame_reader import ShownFrame
from scd_av.media.output.clip_codecs import x264_at_quantiser, x265_basics
from scd_av.media.output.picture_data import StaticHdr, copy_colours, is_top_first

# Each codec's quantisers, which are tried in turn until the pictures are faithful enough.
QUANTISERS = {"mpeg1video": (2, 1), "mpeg2video": (2, 1), "h264": (14, 8, 2), "hevc": (14, 8, 2)}
MAX_FRAMES = 1000  # An encoded segment is one GOP, and is held in memory.
_MPEG_RATE = Fraction(25)  # The source's header replaces the encoder's, so any rate will do.


class Match(NamedTuple):
    """What an encoded segment must have in common with the source."""

    codec: str
    rate: Fraction
    is_reordered: bool
    states_aspect: bool
    chroma_location: str
    hdr: StaticHdr
    threads: int


def open_encoder(
    match: Match, first: ShownFrame, stated: dict[str, Any], quantiser: int, is_tail: bool
) -> VideoCodecContext:
    """`stated` is what a splicer has read from the source's headers."""
    frame = first.frame
    rate = match.rate
    if match.codec == "h264":
        name = "libx264"
        options = x264_at_quantiser(quantiser, frame.format.name)
        options["x264-params"] = _x264_parameters(match, stated, stated["free_ids"][is_tail])
        options |= {"flags": "+ildct+ilme"} if frame.interlaced_frame else {}
    elif match.codec == "hevc":
        name = "libx265"
        options = _x265_options(match, quantiser, frame)
    else:
        name = "mpeg2video" if stated["is_mpeg2"] else "mpeg1video"
        rate = _MPEG_RATE
        options = _mpeg_options(stated, quantiser)
    context = cast(VideoCodecContext, av.CodecContext.create(name, "w"))
    context.width, context.height, context.pix_fmt = frame.width, frame.height, frame.format.name
    context.framerate = rate
    context.time_base = 1 / rate
    if match.states_aspect or first.pixel_aspect != 1:
        context.sample_aspect_ratio = first.pixel_aspect
    copy_colours(frame, context)
    context.gop_size = MAX_FRAMES
    # MPEG's threads would each begin a slice of their own, and gain little on so few frames.
    context.thread_count = 1 if name.startswith("mpeg") else match.threads
    context.options = options | {"chroma_sample_location": match.chroma_location}
    return context


def _mpeg_options(stated: dict[str, Any], quantiser: int) -> dict[str, str]:
    options = {
        "qmin": str(quantiser),
        "qmax": str(quantiser),
        "bf": "0",
        "sc_threshold": str(10**9),
        "strict": "experimental",  # Without it, a GOP has 600 frames at most.
    }
    if stated["is_mpeg2"]:
        options |= {"intra_vlc": "1", "dc": "9"}
    # Only with this does the encoder lay out its rows as those of an interlaced sequence.
    return options | ({"flags": "+ildct"} if stated["is_interlaced"] else {})


def _x264_parameters(match: Match, stated: dict[str, Any], set_id: int) -> str:
    parameters = [
        f"sps-id={set_id}",
        f"8x8dct={int(stated['is_high'])}",
        f"cabac={int(stated['has_cabac'])}",
        # A decoder learns from the first frames how many it must hold back.
        f"bframes={2 if match.is_reordered else 0}",
        *("weightp=0", "scenecut=0", "ipratio=1", "pbratio=1", "force-cfr=1"),
        *match.hdr.encoder_parameters("libx264"),
    ]
    return ":".join(parameters)


def _x265_options(match: Match, quantiser: int, first: VideoFrame) -> dict[str, str]:
    parameters = [
        *x265_basics(match.threads),
        f"ctu={32 if min(first.width, first.height) >= 32 else 16}",
        f"bframes={2 if match.is_reordered else 0}",
        *("repeat-headers=1", "open-gop=0", "scenecut=0", "ipratio=1", "pbratio=1"),
        *match.hdr.encoder_parameters("libx265"),
    ]
    if first.interlaced_frame:  # In HEVC each picture is then one field.
        parameters.append(f"interlace={'tff' if is_top_first(first) else 'bff'}")
    options = {"preset": "superfast", "tune": "psnr", "qp": str(quantiser), "a53cc": "1"}
    return options | {"x265-params": ":".join(parameters)}
