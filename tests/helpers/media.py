"""Makes the videos that the tests read, and decodes them with FFmpeg as the oracle."""

import contextlib
import functools
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from fractions import Fraction

import av
import numpy as np
import pytest

from scd_av.media.input.demuxer import LENIENT_METADATA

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
SAMPLE_RATE = 48_000
COMMAND = [sys.executable, "-m", "scd_av_cli"]

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs the ffmpeg program")


@functools.cache
def _canvas(seed, width, height):
    """A picture twice as wide as asked: one colour, with coarse, medium and fine noise on it."""
    rng = np.random.default_rng(seed)
    canvas = np.zeros((height, 2 * width, 3)) + PALETTES[seed % len(PALETTES)]
    fine_depth = 14 if seed % 2 else 4
    for rows, depth in ((4, 30), (12, 16), (48, fine_depth)):
        brightness = rng.normal(128, depth, (rows, 4 * rows, 1))
        tint = rng.normal(0, depth / 4, (rows, 4 * rows, 3))
        noise = (brightness + tint).clip(0, 255).astype("u1")
        frame = av.VideoFrame.from_ndarray(noise, "rgb24")
        canvas += frame.reformat(2 * width, height, interpolation="BICUBIC").to_ndarray() - 128.0
    return canvas.clip(10, 245).astype("u1")


def scene(seed, count, size=SIZE, speed=1, first=0):
    """A textured picture under a panning camera, as RGB frames."""
    canvas = _canvas(seed, *size)
    return [np.roll(canvas, -speed * n, axis=1)[:, : size[0]] for n in range(first, first + count)]


def film(lengths=LENGTHS, size=SIZE, seed=0):
    """Scenes of these lengths, joined by cuts."""
    frames = []
    for shot, count in enumerate(lengths):
        frames += scene(seed + shot, count, size)
    return frames


def blend(a, b, share):
    """A mix of two images, of which `share` comes from the second."""
    return np.rint(a * (1 - share) + b * share).astype("u1")


def write(
    path,
    frames=None,
    codec="mpeg2video",
    *,
    rate=25,
    options=None,
    stamps=None,
    time_base=None,
    pix_fmt="yuv420p",
    muxer=None,
    audio=None,
    rotation=None,
    metadata=None,
    **context,
):
    """Encode RGB frames, by default those of `film()`, and return the path.

    `options` go to the encoder, and further keywords are set on its context. `stamps` are the
    frames' timestamps. `audio` names a codec for a tone whose level steps up at each of CUTS.
    """
    frames = film() if frames is None else frames
    options = _default_options(codec) | (options or {})
    is_interlaced = "ildct" in options.get("flags", "")
    time_base = time_base or 1 / Fraction(rate)
    with av.open(f"file:{path}", "w", format=muxer) as file:
        file.metadata.update(metadata or {})
        stream = file.add_stream(codec, Fraction(rate), options)
        encoder = stream.codec_context
        encoder.height, encoder.width = frames[0].shape[:2]
        encoder.pix_fmt = pix_fmt
        encoder.thread_count = 1
        encoder.time_base = time_base
        for name, value in context.items():
            setattr(encoder, name, value)
        if rotation:
            stream.set_display_rotation(rotation)
        sound = None
        if audio:
            quick = {"aac_coder": "fast"} if audio == "aac" else {}
            sound = file.add_stream(audio, SAMPLE_RATE, quick, layout="mono")
        for number, image in enumerate(frames):
            frame = _video_frame(image, pix_fmt, context)
            frame.pts = stamps[number] if stamps else number
            frame.time_base = time_base
            if is_interlaced:
                frame = marked_interlaced(frame)
            file.mux(stream.encode(frame))
            if sound:
                file.mux(sound.encode(tone(number, rate)))
        file.mux(stream.encode())
        if sound:
            file.mux(sound.encode())
    return path


def _default_options(codec):
    """Options that keep an encoder from putting I-frames at the cuts."""
    if codec in ("mpeg1video", "mpeg2video", "mpeg4"):
        return FIXED_GOP
    if codec == "libx264":
        return {"preset": "veryfast", "g": "12", "sc_threshold": "0"}
    return {}


def _video_frame(image, pix_fmt, tags):
    """An RGB image, converted with the matrix and range that the stream's tags will state."""
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
    return frame.reformat(
        format=pix_fmt,
        dst_colorspace="ITU709" if tags.get("colorspace") == 1 else None,
        dst_color_range=tags.get("color_range"),
        threads=1,
    )


def marked_interlaced(frame, field_order="tff"):
    """The frame, flagged as top field first ("tff") or bottom field first ("bff")."""
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format.name, time_base=frame.time_base
    )
    graph.link_nodes(source, graph.add("setfield", field_order), graph.add("buffersink"))
    graph.configure()
    graph.push(frame)
    return graph.pull()


def loudness(shot):
    """The amplitude of the tone during a shot."""
    return 0.05 + 0.1 * shot  # FFmpeg's AAC encoder distorts louder pure tones


def tone(number, rate):
    """The sound of one video frame: a tone of 1 kHz."""
    first_sample = round(number * SAMPLE_RATE / rate)
    end_sample = round((number + 1) * SAMPLE_RATE / rate)
    samples_per_cycle = SAMPLE_RATE // 1000
    shot = np.searchsorted(CUTS, number, "right")
    phases = np.arange(first_sample, end_sample) * 2 * np.pi / samples_per_cycle
    wave = loudness(shot) * np.sin(phases)
    frame = av.AudioFrame.from_ndarray(wave[None].astype("f4"), "fltp", "mono")
    frame.sample_rate = SAMPLE_RATE
    frame.pts = first_sample
    frame.time_base = Fraction(1, SAMPLE_RATE)
    return frame


def decode(path, **options):
    """Every frame that FFmpeg's decoder puts out."""
    frames = []
    with av.open(f"file:{path}", **LENIENT_METADATA) as file:
        stream = file.streams.best("video")
        stream.codec_context.options = options
        stream.codec_context.thread_count = 1
        packets = []
        # PyAV raises IndexError after the last packet if streams have appeared in mid-file.
        with contextlib.suppress(av.FFmpegError, IndexError):
            packets += (packet for packet in file.demux(stream) if packet.size)
        for packet in [*packets, None]:
            with contextlib.suppress(av.FFmpegError):
                frames += stream.codec_context.decode(packet)
    return frames


def plane(frame, index=0):
    data = frame.planes[index]
    return np.frombuffer(data, "u1").reshape(data.height, -1)[:, : data.width].astype(float)


def block_means(image, height, width):
    """The mean of each whole block of that size."""
    rows = image.shape[0] // height
    columns = image.shape[1] // width
    blocks = image[: rows * height, : columns * width].reshape(rows, height, columns, width)
    return blocks.mean(axis=(1, 3))


def read_image(path):
    with av.open(f"file:{path}", options={"pattern_type": "none"}) as file:
        return next(file.decode(video=0)).to_ndarray(format="rgb24").astype(float)


def nearest(image, frames):
    """The number of the frame that an image shows."""

    def distance(frame):
        return np.abs(image - frame).mean() if frame.shape == image.shape else np.inf

    return int(np.argmin([distance(frame) for frame in frames]))


def as_rgb(frames):
    return [frame.to_ndarray(format="rgb24") for frame in frames]


def packets(path):
    with av.open(str(path)) as file:
        return [bytes(packet) for packet in file.demux(video=0) if packet.size]


def cuts_of(analysis):
    return [transition.middle for transition in analysis.transitions]


def cli(*arguments, status=0, **options):
    """Run the command, and check that it ends with `status` and without a traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, timeout=120, **options
    )
    done.stdout = done.stdout.decode(errors="replace")
    done.stderr = done.stderr.decode(errors="replace")
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def with_full_disk(max_bytes):
    """Options for `cli`. Python must write no bytecode then, as it would keep the cut-off files."""
    return {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (max_bytes, max_bytes)),
        "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    }


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--format", "json", **options).stdout)


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)], check=True)


def ffprobe(path):
    command = ["ffprobe", "-v", "error", "-show_streams", "-show_format", "-show_chapters"]
    return json.loads(subprocess.check_output([*command, "-of", "json", path]))


def sound(path):
    """The first channel's samples, from time 0 on."""
    resampler = av.AudioResampler("fltp", rate=SAMPLE_RATE)
    with av.open(str(path)) as file:
        frames = list(file.decode(audio=0))
    planes = [part.to_ndarray()[0] for frame in frames for part in resampler.resample(frame)]
    return np.concatenate(planes)[max(round(-frames[0].time * SAMPLE_RATE), 0) :]


def places(analysis):
    """What must be the same however a video was read: the frames and the times of its shots."""
    origin = analysis.source.start_time
    return [(shot.start, shot.end, round(shot.start_time - origin, 3)) for shot in analysis.shots]


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return outcome
