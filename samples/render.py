"""Renders demo.mpg and its labels: five drawn landscapes, cuts, a dissolve, a fade and a flash.

Run it as `python samples/render.py`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
import numpy as np
from av.video.stream import VideoStream

WIDTH, HEIGHT = 512, 288
RATE = 25
DISSOLVE_FRAMES = 20
HALF_FADE_FRAMES = 12
# The quantiser is fixed, and the encoder is kept from starting a new GOP at a cut.
ENCODER_OPTIONS = {
    "g": "15",
    "bf": "2",
    "qmin": "5",
    "qmax": "5",
    "sc_threshold": "1000000000",
    "mbd": "rd",
    "trellis": "1",
}

# The position of each pixel from the top left corner, in picture heights.
Y, X = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32) / HEIGHT
Image = np.ndarray  # rows x columns x RGB, from 0 to 1
Field = np.ndarray  # a number for each pixel, or for each column
Scene = Callable[[float], Image]  # the picture at a time in seconds


@dataclass
class Label:
    start: int
    end: int
    kind: str


def rgb(code: int) -> Image:
    """The colour that is written as 0xRRGGBB."""
    return np.array(list(code.to_bytes(3)), np.float32) / 255


def sky(y: Field, *colors: int) -> Image:
    """A gradient through the colours, from the top down to the horizon."""
    stops = np.linspace(0, 0.8, len(colors))
    table = np.array([rgb(code) for code in colors])
    return np.stack([np.interp(y, stops, channel) for channel in table.T], axis=-1)


def paint(image: Image, color: Image, opacity: Field) -> Image:
    return image + (color - image) * np.clip(opacity, 0, 1)[..., None]


def solid(distance: Field) -> Field:
    """The opacity of a shape, from the distance inside its outline. The edge is one pixel soft."""
    return 0.5 + distance * HEIGHT


def ridge(x: Field, seed: int, roughness: float = 0.5, octaves: int = 5) -> Field:
    """An irregular skyline, as a sum of ever shorter and weaker waves."""
    phases = np.random.default_rng(seed).uniform(0, 7, octaves)
    waves = [
        roughness**octave * np.sin(x * 3 * 2.1**octave + phase)
        for octave, phase in enumerate(phases)
    ]
    return np.sum(waves, axis=0)


def sun(image: Image, distance: Field, radius: float, color: int) -> Image:
    """Add a glowing disc. `distance` is that of each pixel from its centre."""
    glow = paint(image, rgb(color), 0.55 * np.exp(-distance / (2.5 * radius)))
    return paint(glow, rgb(color), solid(radius - distance))


def mountains(time: float) -> Image:
    """A pan across four ranges at sunset, in which the nearer ones move faster."""
    image = sky(Y, 0x2B2D6E, 0xB4558C, 0xFF9E5E, 0xFFD98E)
    image = sun(image, np.hypot(X - 1.2, Y - 0.4), 0.07, 0xFFF3C9)
    for depth, color in enumerate([0xC9708A, 0x94508A, 0x5D3777, 0x2C2050]):
        top = 0.5 + 0.12 * depth + 0.06 * ridge(X[:1] + time * 0.05 * (1 + depth) ** 1.3, depth)
        image = paint(image, rgb(color), solid(Y - top))
    return image


def boat(image: Image, x: Field, y: Field, time: float) -> Image:
    across = x - 0.62 - 0.04 * time
    up = 0.7 + 0.006 * np.sin(3 * time) - y
    triangle = np.minimum(up - 0.02, 0.3 - up - 2.2 * abs(across))
    sails = np.minimum(triangle, abs(across) - 0.004)
    hull = np.minimum(0.01 - up, 0.16 + up - abs(across))
    image = paint(image, rgb(0xFFF6E6), solid(sails))
    return paint(image, rgb(0xC8402F), solid(hull))


def sea(time: float) -> Image:
    """A slow zoom towards a boat among rows of waves."""
    zoom = 1 + 0.07 * time
    x = (X - 0.8) / zoom + 0.8
    y = (Y - 0.55) / zoom + 0.55
    image = sky(y, 0x2F86D6, 0x8FCDF2, 0xEAF7FA, 0xFFFFFF)
    clouds = ridge(x * 1.3 + 0.05 * time, 7, 0.4) * 0.5 + ridge(y * 5 + x, 8, 0.4) * 0.5
    image = paint(image, rgb(0xFFFFFF), np.where(y < 0.5, np.clip(clouds - 0.25, 0, 0.8), 0))
    for row, color in enumerate([0x3FA7C9, 0x2B90BB, 0x1B78A8, 0x0F5F91, 0x094777]):
        if row == 2:
            image = boat(image, x, y, time)
        wave = 0.004 * row * np.sin(x * (40 - 6 * row) + time * (1.5 + 0.3 * row) + row)
        image = paint(image, rgb(color), solid(y - 0.56 - 0.085 * row - wave))
    return image


def city(time: float) -> Image:
    """A tilt over two rows of towers at night, with a flash of lightning that is not a cut."""
    y = Y - 0.12 + 0.035 * time
    image = sky(y, 0x070B26, 0x1B2558, 0x5A3F7A)
    image = sun(image, np.hypot(X - 0.35, y - 0.16), 0.05, 0xE8ECFF)
    lightning_by_frame = {35: 0.75, 36: 0.45, 37: 0.15}
    lightning = lightning_by_frame.get(round(time * RATE), 0)
    image = paint(image, rgb(0xE6E9FF), np.full_like(y, lightning))
    for depth, color in enumerate([0x232A55, 0x0C1029]):
        rng = np.random.default_rng(depth)
        x = (X + 0.02 * time * (1 + depth)) * (9 - 3 * depth)
        top = rng.uniform(0.25, 0.55, 40)[x.astype(int)] + 0.17 * depth
        walls = np.minimum(solid(y - top), solid((0.46 - abs(x % 1 - 0.5)) / 6))
        image = paint(image, rgb(color) + 0.3 * lightning, walls)
        is_lit = rng.random((60, 200)) < 0.4
        in_lit_room = is_lit[(y * 24).astype(int), (x * 5).astype(int)] & (y > top + 0.03)
        pane = np.minimum(0.25 - abs(x * 5 % 1 - 0.5), 0.25 - abs(y * 24 % 1 - 0.5))
        glow = np.clip(8 * pane, 0, 0.5 + 0.4 * depth)
        image = paint(image, rgb(0xFFD27A), np.where(in_lit_room, glow, 0))
    return image


def dunes(time: float) -> Image:
    """A striped balloon that rises over a desert."""
    image = sky(Y, 0x4FB3BF, 0xBFE3D0, 0xFCEBC0)
    for depth, color in enumerate([0xF2C078, 0xE8A052, 0xCF7A36, 0xA85628]):
        top = (
            0.58 + 0.11 * depth + 0.05 * ridge(X[:1] - time * 0.03 * (1 + depth), 20 + depth, 0.25)
        )
        image = paint(image, rgb(color), solid(Y - top))
    x = X - 0.55 - 0.06 * time
    y = Y - 0.36 + 0.03 * time
    girth = 0.13 * np.clip(1 - 3.2 * np.maximum(y, 0), 0.1, 1)
    stripes = np.where(np.sin(7 * x / girth)[..., None] > 0, rgb(0xD8382E), rgb(0xFFF1DC))
    image = paint(image, stripes, solid(0.13 * (1 - np.hypot(x / girth, y / 0.16))))
    basket = 0.017 - np.maximum(abs(x), abs(y - 0.195))
    return paint(image, rgb(0x5B3520), solid(basket))


def aurora(time: float) -> Image:
    """Two bands of northern lights over snow and pines."""
    image = sky(Y, 0x04122B, 0x0A2A45, 0x14505C)
    for band, color in enumerate([0x8A5CE0, 0x3DF0A5]):
        above = 0.33 + 0.14 * band + 0.07 * ridge(X[:1] + 0.08 * time, 30 + band, 0.3) - Y
        rays = 0.7 + 0.15 * ridge(X[:1] * 9 - 0.3 * time, band, 0.6, 3)
        image = paint(image, rgb(color), rays * np.exp(-np.maximum(6 * above, -45 * above)))
    snow = Y - 0.86 - 0.015 * ridge(X[:1] + 0.04 * time, 40)
    image = paint(image, rgb(0xBFDDE8), solid(snow))
    x = (X + 0.06 * time) * 8
    tips = np.random.default_rng(4).uniform(0.55, 0.8, 40)[x.astype(int)]
    pines = (Y - tips) * (0.13 + 0.06 * (Y * 22 % 1)) - abs(x % 1 - 0.5) / 8
    return paint(image, rgb(0x03141C), np.minimum(solid(pines), solid(0.93 - Y)))


def shot(scene: Scene, first: int, end: int, opening: str = "") -> Iterator[tuple[Image, str]]:
    for frame in range(first, end):
        yield scene(frame / RATE), opening if frame == first else ""


def film() -> Iterator[tuple[Image, str]]:
    """Each frame, with the kind of transition that it is inside or (for a cut) just after."""
    yield from shot(mountains, 0, 65)
    yield from shot(sea, 0, 55, "cut")
    for step in range(DISSOLVE_FRAMES):
        share = (step + 1) / (DISSOLVE_FRAMES + 1)
        yield (1 - share) * sea((55 + step) / RATE) + share * city(step / RATE), "dissolve"
    yield from shot(city, DISSOLVE_FRAMES, 80)
    yield from shot(dunes, 0, 55, "cut")
    for step in range(HALF_FADE_FRAMES):
        steps_left = HALF_FADE_FRAMES - 1 - step
        yield dunes((55 + step) / RATE) * steps_left / HALF_FADE_FRAMES, "fade"
    for step in range(HALF_FADE_FRAMES):
        yield aurora(step / RATE) * step / HALF_FADE_FRAMES, "fade"
    yield from shot(aurora, HALF_FADE_FRAMES, 72)


def add_to_labels(labels: list[Label], frame: int, kind: str) -> None:
    if kind == "cut":
        labels.append(Label(frame, frame, kind))
    elif labels and labels[-1].end == frame and labels[-1].kind == kind:
        labels[-1].end += 1
    else:
        labels.append(Label(frame, frame + 1, kind))


def main() -> None:
    folder = Path(__file__).parent
    labels: list[Label] = []
    with av.open(str(folder / "demo.mpg"), "w", format="vob") as file:
        stream = cast(VideoStream, file.add_stream("mpeg2video", RATE, ENCODER_OPTIONS))
        stream.width, stream.height = WIDTH, HEIGHT
        stream.thread_count = 1
        for number, (image, kind) in enumerate(film()):
            pixels = np.rint(255 * image.clip(0, 1)).astype(np.uint8)
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            frame.pts = number
            frame.time_base = Fraction(1, RATE)
            file.mux(stream.encode(frame))
            if kind:
                add_to_labels(labels, number, kind)
        file.mux(stream.encode())
    rows = [f"{label.start}\t{label.end}\t{label.kind}\n" for label in labels]
    (folder / "demo.labels.tsv").write_text("start\tend\tkind\n" + "".join(rows))


if __name__ == "__main__":
    main()
