"""The film of `media`, in the codecs and the structures that the survey must understand."""

import os

import av
import pytest

from helpers import media

os.environ.setdefault("SVT_LOG", "1")


def _x264(parameters="", **keywords):
    options = {"preset": "faster", "g": "45", "x264-params": f"scenecut=0:{parameters}"}
    return {"codec": "libx264", "options": options, **keywords}


def _x265(parameters="", **keywords):
    parameters = f"log-level=none:pools=none:keyint=45:scenecut=0:{parameters}"
    options = {"preset": "veryfast", "x265-params": parameters}
    return {"codec": "libx265", "options": options, **keywords}


# Each is the keywords of `media.write`, or the arguments of the ffmpeg program.
VARIETIES = {
    "pyramid.mp4": _x264("b-adapt=0:bframes=3"),
    "pyramid.mkv": _x264("b-adapt=0:bframes=7:slices=3"),
    "open-gop.ts": _x264(
        "open-gop=1:b-adapt=0:keyint=43:nal-hrd=vbr:vbv-maxrate=900:vbv-bufsize=900"
    ),
    "raw.h264": _x264("cqm=jvt:interlaced=1"),
    "baseline.flv": _x264("bframes=0:cabac=0:8x8dct=0:weightp=0"),
    "reordered.avi": _x264("b-adapt=0"),
    "ten-bit.mov": _x264(pix_fmt="yuv444p10le"),
    "intra-refresh.ts": _x264("intra-refresh=1:bframes=0"),
    "hevc.mp4": _x265("b-adapt=0:open-gop=0"),
    "hevc-open-gop.ts": _x265("b-adapt=0:keyint=43:weightb=1:scaling-list=default"),
    "hevc-layers.hevc": _x265("b-adapt=0:bframes=3:temporal-layers=3"),
    "vp9.webm": {"codec": "libvpx-vp9", "options": {"g": "45", "cpu-used": "8"}},
    "vp9-hidden.webm": ["libvpx-vp9", "-cpu-used", "5", "-auto-alt-ref", "6", "-g", "45"],
    "vp8-hidden.webm": ["libvpx", "-cpu-used", "5", "-auto-alt-ref", "1", "-lag-in-frames", "16"],
    "av1.mp4": {"codec": "libsvtav1", "options": {"g": "49", "preset": "11"}},
    "av1-tiles.ivf": ["libaom-av1", "-cpu-used", "8", "-tiles", "2x2", "-g", "45"],
    "mpeg4.avi": {"codec": "mpeg4"},
    "mpeg4.mp4": {"codec": "mpeg4"},
    "packed.avi": ["libxvid", "-bf", "2", "-q:v", "3", "-g", "45"],
    "wmv2.wmv": {"codec": "wmv2", "options": {"g": "45", "qmax": "4"}},
    "mjpeg.mov": {"codec": "mjpeg", "pix_fmt": "yuvj420p"},
}


def write(folder, name, frames=None):
    recipe = VARIETIES[name]
    if isinstance(recipe, dict):
        return media.write(folder / name, frames, **recipe)
    if media.needs_ffmpeg.args[0]:
        pytest.skip("needs the ffmpeg program")
    source = media.write(folder / "source.y4m", frames, "rawvideo")
    arguments = ["-i", source, "-threads", "1", "-c:v", *recipe]
    if "libvpx" in recipe[0]:  # Hidden frames are made only in a second pass.
        arguments += ["-b:v", "300k", "-passlogfile", folder / "log", "-pass"]
        media.ffmpeg(*arguments, "1", "-f", "null", "-")
        arguments.append("2")
    media.ffmpeg(*arguments, folder / name)
    return folder / name


def demux(path):
    """The name of a video's codec, its extradata, and its packets as bytes."""
    with av.open(str(path)) as file:
        context = file.streams.video[0].codec_context
        return context.codec.canonical_name, context.extradata or b"", media.packets(path)
