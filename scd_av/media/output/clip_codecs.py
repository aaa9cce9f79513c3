"""The codecs that a whole clip can be encoded with, each with its container and its sound."""

from collections.abc import Callable
from typing import NamedTuple

import av
from av.codec import find_best_pix_fmt_of_list
from av.video.frame import VideoFrame

from scd_av.media.frames import bit_depth, has_alpha, is_rgb
from scd_av.media.output.containers import MATROSKA, MOV, MP4, Container
from scd_av.media.output.picture_data import StaticHdr

_FAITHFUL_QUANTISER = 12  # This keeps even noisy pictures above 45 dB.


class Settings(NamedTuple):
    codec: str
    crf: int | None  # Without one, H.264 is as faithful as the encoded frames of a smart clip.
    max_height: int | None
    threads: int


class ClipCodec(NamedTuple):
    encoder: str
    container: Container
    sound: str
    pixel_format: Callable[[VideoFrame], str]
    options: Callable[[Settings, str, StaticHdr], dict[str, str]]  # It takes the pixel format too.
    tag: str | None = None
    keeps_alpha: bool = False
    keeps_interlacing: bool = True


def _formats_of(encoder: str) -> list[str]:
    return [known.name for known in av.Codec(encoder, "w").video_formats or ()]


def _own_or_plain(encoder: str, frame: VideoFrame) -> str:
    """The frame's own pixel format if the encoder can take it, or else one that is near."""
    if frame.format.name in _formats_of(encoder) and not (is_rgb(frame) or has_alpha(frame)):
        return frame.format.name
    return "yuv422p10le" if bit_depth(frame) > 8 else "yuv420p"


def _prores_format(frame: VideoFrame) -> str:
    if has_alpha(frame):
        return "yuva444p10le"
    return "yuv444p10le" if is_rgb(frame) or "444" in frame.format.name else "yuv422p10le"


def _lossless_format(frame: VideoFrame) -> str:
    name = frame.format.name.replace("yuvj", "yuv")  # The range is stated apart.
    best, _ = find_best_pix_fmt_of_list(_formats_of("ffv1"), name, has_alpha(frame))
    return "yuv444p16le" if best is None else best.name


def _x264_options(settings: Settings, pixel_format: str, hdr: StaticHdr) -> dict[str, str]:
    parameters = hdr.encoder_parameters("libx264")
    options = {"crf": str(settings.crf), "preset": "veryfast"}
    if settings.crf is None:
        options = x264_at_quantiser(_FAITHFUL_QUANTISER, pixel_format)
    return options | ({"x264-params": ":".join(parameters)} if parameters else {})


def x264_at_quantiser(quantiser: int, pixel_format: str) -> dict[str, str]:
    """`quantiser` is that for 8 bits, as x264 counts six more for each further bit."""
    bits = av.VideoFormat(pixel_format).components[0].bits
    return {"preset": "veryfast", "tune": "psnr", "qp": str(quantiser + 6 * (bits - 8))}


def _x265_options(settings: Settings, pixel_format: str, hdr: StaticHdr) -> dict[str, str]:
    parameters = [*x265_basics(settings.threads), *hdr.encoder_parameters("libx265")]
    return {"crf": str(settings.crf), "preset": "veryfast", "x265-params": ":".join(parameters)}


def x265_basics(threads: int) -> list[str]:
    """It would print to the terminal, and start a thread for every core."""
    return ["log-level=none", "info=0", f"pools={threads if threads > 1 else 'none'}"]


def _prores_options(settings: Settings, pixel_format: str, hdr: StaticHdr) -> dict[str, str]:
    return {"profile": "4444" if "444" in pixel_format else "hq"}


def _ffv1_options(settings: Settings, pixel_format: str, hdr: StaticHdr) -> dict[str, str]:
    """Each frame stands alone, and has checksums."""
    return {"level": "3", "g": "1", "slicecrc": "1"}


DEFAULT_CODEC = "h264"
CODECS = {
    "h264": ClipCodec(
        "libx264", MP4, "aac", lambda frame: _own_or_plain("libx264", frame), _x264_options
    ),
    "hevc": ClipCodec(
        "libx265",
        MP4,
        "aac",
        lambda frame: _own_or_plain("libx265", frame),
        _x265_options,
        tag="hvc1",
        keeps_interlacing=False,
    ),
    "prores": ClipCodec(
        "prores_ks", MOV, "pcm_s24le", _prores_format, _prores_options, keeps_alpha=True
    ),
    "ffv1": ClipCodec("ffv1", MATROSKA, "flac", _lossless_format, _ffv1_options, keeps_alpha=True),
}
