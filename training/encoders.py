"""Encoders set up at random, so that the networks meet many ways of spending bits."""

import os
import subprocess
import tempfile
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
from av.video.reformatter import VideoReformatter
from numpy.random import Generator

from training import footage
from training.footage import Frame
from training.reels import Reel

_FRAME_RATE = 25  # Bit rates are chosen as for this rate.
_MPEG_RATES = (24, 25, 30, 50, 60)
_MPEG_SIZES = [(256, 144), (320, 192), (352, 240), (352, 288), (480, 272), (720, 480)]
_MPEG_SIZE_CHANCES = [0.14, 0.24, 0.25, 0.22, 0.12, 0.03]
# The newer encoders are slow, so they get small pictures.
_SMALL_SIZES = [(256, 144), (320, 180)]
_INTERLACED_CODING = {"flags": "+ildct+ilme"}
# With this as its `sc_threshold`, FFmpeg's encoder never starts a GOP at a cut.
_NO_SCENE_DETECTION = "1000000000"


class Encoder(NamedTuple):
    codec: str
    size: tuple[int, int]
    options: dict[str, str]
    two_passes: bool = False


def random_encoder(rng: Generator, reel: Reel, *, mostly_newer: bool = False) -> Encoder:
    if reel.interlaced:  # The size is kept, as scaling would blend the fields.
        options = _mpeg_options(rng) | _INTERLACED_CODING
        return Encoder("mpeg2video", (footage.WIDTH, footage.HEIGHT), options)
    if reel.has_variable_rate or reel.rate not in _MPEG_RATES:
        return _hevc(rng) if rng.random() < 0.1 else _h264(rng)
    chances = {_mpeg: 0.38, _h264: 0.39, _hevc: 0.06, _vp9: 0.08, _av1: 0.05, _vp8_or_mpeg4: 0.04}
    if mostly_newer:
        chances = {
            _mpeg: 0.08,
            _h264: 0.42,
            _hevc: 0.09,
            _vp9: 0.22,
            _av1: 0.08,
            _vp8_or_mpeg4: 0.11,
        }
    return list(chances)[rng.choice(len(chances), p=list(chances.values()))](rng)


def _pick(rng: Generator, *choices: object) -> str:
    return str(choices[rng.integers(len(choices))])


def _small_size(rng: Generator) -> tuple[int, int]:
    return _SMALL_SIZES[rng.integers(len(_SMALL_SIZES))]


def drifting_mpeg(rng: Generator, reel: Reel) -> Encoder:
    """Small pictures and long chains of P pictures show the most drift."""
    sizes = [(256, 144), (320, 180), (352, 240), (352, 288), (640, 360)]
    options = _mpeg_options(rng)
    options["g"] = _pick(rng, 12, 15, 15, 18, 18, 30, 60)
    options["bf"] = _pick(rng, 0, 0, 0, 2)
    return Encoder("mpeg2video", sizes[rng.choice(len(sizes))], options)


def _mpeg(rng: Generator) -> Encoder:
    size = _MPEG_SIZES[rng.choice(len(_MPEG_SIZES), p=_MPEG_SIZE_CHANCES)]
    options = _mpeg_options(rng)
    if rng.random() < 0.3:  # A steady bit rate hides a change in the quantiser, not in the size.
        del options["qmin"], options["qmax"]
        options["b"] = str(round(size[0] * size[1] * _FRAME_RATE * rng.uniform(0.15, 0.7)))
    if rng.random() < 0.15:
        return Encoder("mpeg2video", size, options | _INTERLACED_CODING)
    return Encoder(_pick(rng, "mpeg1video", "mpeg2video"), size, options)


def _mpeg_options(rng: Generator) -> dict[str, str]:
    quantiser = _pick(rng, 2, 3, 4, 6, 9, 14, 20)
    gop_frames = _pick(rng, 1, 6, 12, 12, 15, 15, 15, 18, 30, 60, 60, 60, 120, 250)
    options = {
        "g": gop_frames,
        "bf": "0" if gop_frames == "1" else _pick(rng, 0, 0, 0, 1, 2, 2, 2, 2, 3),
        "qmin": quantiser,
        "qmax": quantiser,
        # Most reels have no I picture at their cuts, so that the model cannot lean on one.
        "sc_threshold": "0" if rng.random() < 0.3 else _NO_SCENE_DETECTION,
    }
    if rng.random() < 0.2:
        options["mbd"] = "bits"  # The encoder picks each macroblock's type by its coded size.
    if rng.random() < 0.07:
        options["motion_est"] = "zero"
    return options


def _gop_parameters(rng: Generator) -> dict[str, str]:
    """The parameters that x264 and x265 have in common."""
    return {
        "keyint": _pick(rng, 12, 25, 30, 48, 60, 120, 250, 250, 250),
        "scenecut": _pick(rng, 0, 40),
        "bframes": _pick(rng, 0, 0, 1, 2, 2, 3, 3, 3, 3, 4, 7, 16),
        "b-adapt": _pick(rng, 0, 1, 1),
        "open-gop": _pick(rng, 0, 0, 0, 1),
    }


def _rate_options(rng: Generator, size: tuple[int, int]) -> dict[str, str]:
    style = rng.random()
    if style < 0.6:
        return {"crf": str(rng.integers(17, 35))}
    if style < 0.7:
        return {"qp": str(rng.integers(20, 36))}
    bit_rate = round(size[0] * size[1] * _FRAME_RATE * rng.uniform(0.04, 0.3))
    if style < 0.85:
        return {"b": str(bit_rate)}
    return {"b": str(bit_rate), "maxrate": str(bit_rate), "bufsize": str(bit_rate)}


def _joined(parameters: dict[str, str]) -> str:
    return ":".join(f"{name}={value}" for name, value in parameters.items())


def _h264(rng: Generator) -> Encoder:
    size = _small_size(rng)
    parameters = _gop_parameters(rng) | {
        "b-pyramid": _pick(rng, "none", "normal", "normal"),
        "mbtree": _pick(rng, 0, 1, 1),
        "ref": _pick(rng, 1, 2, 3),
        "weightp": _pick(rng, 0, 1, 2),
    }
    options = {"preset": _pick(rng, "superfast", "veryfast", "veryfast", "faster")}
    options |= _rate_options(rng, size) | {"x264-params": _joined(parameters)}
    return Encoder("libx264", size, options)


def _hevc(rng: Generator) -> Encoder:
    size = _SMALL_SIZES[0]
    parameters = _gop_parameters(rng) | {
        "rc-lookahead": "20",
        "pools": "none",
        "frame-threads": "1",
        "log-level": "none",
    }
    options = {"preset": "superfast", "x265-params": _joined(parameters)}
    return Encoder("libx265", size, options | _rate_options(rng, size))


def _vp9(rng: Generator) -> Encoder:
    options = {"g": _pick(rng, 60, 128, 128, 240), "crf": str(rng.integers(26, 48)), "b": "0"}
    if rng.random() < 0.5:
        options["keyint_min"] = options["g"]
    if rng.random() < 0.2:
        options |= {"deadline": "realtime", "cpu-used": "7"}
        return Encoder("libvpx-vp9", _small_size(rng), options)
    options |= {"cpu-used": "5", "auto-alt-ref": _pick(rng, 1, 1, 6), "lag-in-frames": "25"}
    return Encoder("libvpx-vp9", _SMALL_SIZES[0], options, two_passes=True)


def _av1(rng: Generator) -> Encoder:
    parameters = {"lp": "1", "hierarchical-levels": _pick(rng, 3, 4)}
    options = {
        "preset": "10",
        "g": _pick(rng, 65, 129, 257),
        "crf": str(rng.integers(28, 48)),
        "svtav1-params": _joined(parameters),
    }
    return Encoder("libsvtav1", _SMALL_SIZES[0], options)


def _vp8_or_mpeg4(rng: Generator) -> Encoder:
    """Of these codecs the survey reads no quantiser."""
    size = _small_size(rng)
    options = {"g": _pick(rng, 12, 60, 128, 250), "b": _pick(rng, 100_000, 200_000, 500_000)}
    if rng.random() < 0.4:
        return Encoder("libvpx", size, options | {"cpu-used": "5"})
    options["sc_threshold"] = _pick(rng, 0, 0, _NO_SCENE_DETECTION)
    return Encoder("mpeg4", size, options | {"bf": _pick(rng, 0, 0, 2)})


def encode(frames: Iterable[tuple[int, Frame]], encoder: Encoder, rate: int, path: Path) -> None:
    """Write the frames as Matroska. Each comes with its time, in periods of `rate`."""
    if not encoder.two_passes:
        _encode_with_pyav(frames, encoder, rate, path, "matroska")
        return
    # libvpx makes hidden frames only in a second pass, for which PyAV has no interface.
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, "raw.y4m")
        _encode_with_pyav(frames, Encoder("rawvideo", encoder.size, {}), rate, raw, "yuv4mpegpipe")
        command = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i", str(raw), "-threads", "1"]
        command += ["-c:v", encoder.codec, "-passlogfile", str(Path(scratch, "log"))]
        for name, value in encoder.options.items():
            command += [f"-{name}:v", value]
        subprocess.run([*command, "-pass", "1", "-f", "null", "-"], check=True)
        subprocess.run([*command, "-pass", "2", "-f", "matroska", f"file:{path}"], check=True)


def _encode_with_pyav(
    frames: Iterable[tuple[int, Frame]], encoder: Encoder, rate: int, path: Path, muxer: str
) -> None:
    width, height = encoder.size
    reformatter = VideoReformatter()
    with av.open(f"file:{path}", "w", format=muxer) as output:
        stream = output.add_stream(encoder.codec, rate, encoder.options)
        assert isinstance(stream, av.VideoStream)
        stream.width = width
        stream.height = height
        stream.pix_fmt = "yuv420p"
        stream.codec_context.thread_count = 1
        for number, frame in frames:
            picture = footage.to_picture(frame)
            picture = reformatter.reformat(picture, width, height, "yuv420p", threads=1)
            picture.pts = number
            picture.time_base = Fraction(1, rate)
            output.mux(stream.encode(picture))
        output.mux(stream.encode())
    # As root, SVT-AV1 makes this thread a real-time one, which would starve all other programs.
    if hasattr(os, "sched_setscheduler"):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
