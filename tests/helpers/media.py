"""Makes the videos that the tests read, and decodes them with FFmpeg as the oracle."""

import contextlib
import functools
import json
import shutil
import subprocess
import sys
from fractions import Fraction

import av
import numpy as np
import pytest

from scd_av.media.input.container import ANY_METADATA

SIZE = (256, 144)
CUTS = [20, 43, 66]
LENGTHS = (20, 23, 23, 24)
FIXED_GOP = {"g": "12", "bf": "2", "sc_threshold": "1000000000", "qmin": "3", "qmax": "3"}
PALETTES = [
    (190, 80, 60),
    (40, 70, 130),
    (110, 200, 110),
    (90, 40, 100),
    (210, 200, 130),
    (30, 110, 110),
]
ROUTES = ["compressed", "decoded"]

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")


@functools.cache
def _canvas(seed, width, height):
    rng = np.random.default_rng(seed)
    canvas = np.zeros((height, 2 * width, 3)) + PALETTES[seed % len(PALETTES)]
    for cells, depth in ((4, 30), (12, 16), (48, 4 + 10 * (seed % 2))):
        noise = rng.normal(128, depth, (cells, 4 * cells, 1)) + rng.normal(
            0, depth / 4, (cells, 4 * cells, 3)
        )
        frame = av.VideoFrame.from_ndarray(noise.clip(0, 255).astype("u1"), "rgb24")
        canvas += frame.reformat(2 * width, height, interpolation="BICUBIC").to_ndarray() - 128.0
    return canvas.clip(10, 245).astype("u1")


def scene(seed, count, size=SIZE, speed=1, first=0):
    """A textured picture under a panning camera, as RGB frames."""
    canvas = _canvas(seed, *size)
    return [np.roll(canvas, -speed * n, axis=1)[:, : size[0]] for n in range(first, first + count)]


def film(lengths=LENGTHS, size=SIZE, seed=0):
    return [frame for i, count in enumerate(lengths) for frame in scene(seed + i, count, size)]


def blend(a, b, share):
    return np.rint(a * (1 - share) + b * share).astype("u1")


def write(
    path, frames=None, codec="mpeg2video", *, rate=25, options=None, stamps=None, time_base=None,
    pix_fmt="yuv420p", muxer=None, audio=None, rotation=None, metadata=None, **context,
):  # fmt: skip
    """`audio` names a codec; the sound's level steps up at each of CUTS."""
    frames = film() if frames is None else frames
    defaults = FIXED_GOP if codec in ("mpeg1video", "mpeg2video", "mpeg4") else {}
    if codec == "libx264":
        defaults = {"preset": "veryfast", "g": "12", "sc_threshold": "0"}
    with av.open(f"file:{path}", "w", format=muxer) as file:
        file.metadata.update(metadata or {})
        stream = file.add_stream(codec, Fraction(rate), defaults | (options or {}))
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt, stream.thread_count = pix_fmt, 1
        stream.codec_context.time_base = time_base = time_base or 1 / Fraction(rate)
        for name, value in context.items():
            setattr(stream.codec_context, name, value)
        if rotation:
            stream.set_display_rotation(rotation)
        sound = (
            file.add_stream(audio, 48000, {"aac_coder": "fast"}, layout="mono") if audio else None
        )
        conversion = {"dst_colorspace": {1: "ITU709"}.get(context.get("colorspace"))}
        if "color_range" in context:
            conversion["dst_color_range"] = context["color_range"]
        for number, image in enumerate(frames):
            frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
            frame = frame.reformat(format=pix_fmt, threads=1, **conversion)
            frame.pts, frame.time_base = stamps[number] if stamps else number, time_base
            if "ildct" in (options or {}).get("flags", ""):
                frame = _marked_interlaced(frame)
            file.mux(stream.encode(frame))
            if sound:
                file.mux(sound.encode(_tone(number, rate)))
        file.mux(stream.encode())
        if sound:
            file.mux(sound.encode())
    return path


def _marked_interlaced(frame):
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format.name, time_base=frame.time_base
    )
    graph.link_nodes(source, graph.add("setfield", "tff"), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull()


def loudness(shot):
    return 0.05 + 0.1 * shot  # FFmpeg's AAC encoder distorts louder pure tones


def _tone(number, rate):
    samples = np.arange(round(number * 48000 / rate), round((number + 1) * 48000 / rate))
    wave = loudness(np.searchsorted(CUTS, number, "right")) * np.sin(samples * 2 * np.pi / 48)
    frame = av.AudioFrame.from_ndarray(wave[None].astype("f4"), "fltp", "mono")
    frame.sample_rate, frame.pts, frame.time_base = 48000, int(samples[0]), Fraction(1, 48000)
    return frame


def decode(path, **options):
    """Every frame that FFmpeg's decoder puts out."""
    frames = []
    with av.open(f"file:{path}", **ANY_METADATA) as file:
        stream = file.streams.best("video")
        stream.codec_context.options, stream.codec_context.thread_count = options, 1
        for packet in file.demux(stream):
            with contextlib.suppress(av.FFmpegError):
                frames += packet.decode()
    return frames


def plane(frame, index=0):
    data = frame.planes[index]
    return np.frombuffer(data, "u1").reshape(data.height, -1)[:, : data.width].astype(float)


def block_means(image, height, width):
    rows, columns = image.shape[0] // height, image.shape[1] // width
    return (
        image[: rows * height, : columns * width]
        .reshape(rows, height, columns, width)
        .mean(axis=(1, 3))
    )


def read_image(path):
    with av.open(f"file:{path}", options={"pattern_type": "none"}) as file:
        return next(file.decode(video=0)).to_ndarray(format="rgb24").astype(float)


def nearest(image, frames):
    """The number of the frame that an image shows."""
    return int(
        np.argmin(
            [
                np.abs(image - frame).mean() if frame.shape == image.shape else 999
                for frame in frames
            ]
        )
    )


def as_rgb(frames):
    return [frame.to_ndarray(format="rgb24") for frame in frames]


def packets(path):
    with av.open(str(path)) as file:
        return [bytes(packet) for packet in file.demux(video=0) if packet.size]


def cuts_of(analysis):
    return [transition.middle for transition in analysis.transitions]


COMMAND = [sys.executable, "-m", "scd_av_cli"]


def cli(*arguments, status=0, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options
    )
    done.stdout, done.stderr = (
        text.decode(errors="replace") for text in (done.stdout, done.stderr)
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--format", "json", **options).stdout)


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)
