"""Renders demo.mpg and its labels: five drawn landscapes, cuts, a dissolve, a fade and a flash.

Run it as `python samples/render.py`.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

WIDTH, HEIGHT, RATE = 512, 288, 25
Y, X = np.mgrid[:HEIGHT, :WIDTH].astype(np.float32) / HEIGHT
Image = Any  # rows x columns x RGB, from 0 to 1
Scene = Callable[[float], Image]  # of seconds


def rgb(code: int) -> Image:
    return np.array([code >> 16, code >> 8 & 255, code & 255], np.float32) / 255


def sky(y: Any, *colours: int) -> Image:
    stops, table = np.linspace(0, 0.8, len(colours)), np.array([rgb(code) for code in colours])
    return np.stack([np.interp(y, stops, channel) for channel in table.T], axis=-1)


def paint(image: Image, colour: Image, cover: Any) -> Image:
    return image + (colour - image) * np.clip(cover, 0, 1)[..., None]


def solid(distance: Any) -> Any:
    """Cover for a shape whose inside is positive, with a smooth edge."""
    return 0.5 + distance * HEIGHT


def ridge(x: Any, seed: int, roughness: float = 0.5, octaves: int = 5) -> Any:
    phases = np.random.default_rng(seed).uniform(0, 7, octaves)
    return sum(roughness**i * np.sin(x * 3 * 2.1**i + phase) for i, phase in enumerate(phases))


def sun(image: Image, distance: Any, radius: float, colour: int) -> Image:
    glow = paint(image, rgb(colour), 0.55 * np.exp(-distance / (2.5 * radius)))
    return paint(glow, rgb(colour), solid(radius - distance))


def mountains(t: float) -> Image:
    image = sun(
        sky(Y, 0x2B2D6E, 0xB4558C, 0xFF9E5E, 0xFFD98E), np.hypot(X - 1.2, Y - 0.4), 0.07, 0xFFF3C9
    )
    for depth, colour in enumerate([0xC9708A, 0x94508A, 0x5D3777, 0x2C2050]):
        top = 0.5 + 0.12 * depth + 0.06 * ridge(X[:1] + t * 0.05 * (1 + depth) ** 1.3, depth)
        image = paint(image, rgb(colour), solid(Y - top))
    return image


def sea(t: float) -> Image:
    x, y = (X - 0.8) / (1 + 0.07 * t) + 0.8, (Y - 0.55) / (1 + 0.07 * t) + 0.55
    image = sky(y, 0x2F86D6, 0x8FCDF2, 0xEAF7FA, 0xFFFFFF)
    clouds = ridge(x * 1.3 + 0.05 * t, 7, 0.4) * 0.5 + ridge(y * 5 + x, 8, 0.4) * 0.5
    image = paint(image, rgb(0xFFFFFF), np.clip(clouds - 0.25, 0, 0.8) * (y < 0.5))
    for row, colour in enumerate([0x3FA7C9, 0x2B90BB, 0x1B78A8, 0x0F5F91, 0x094777]):
        if row == 2:
            across, up = x - 0.62 - 0.04 * t, 0.7 + 0.006 * np.sin(3 * t) - y
            sail = np.minimum(up - 0.02, 0.3 - up - 2.2 * abs(across))
            image = paint(image, rgb(0xFFF6E6), solid(np.minimum(sail, abs(across) - 0.004)))
            image = paint(
                image, rgb(0xC8402F), solid(np.minimum(0.01 - up, 0.16 + up - abs(across)))
            )
        wave = 0.004 * row * np.sin(x * (40 - 6 * row) + t * (1.5 + 0.3 * row) + row)
        image = paint(image, rgb(colour), solid(y - 0.56 - 0.085 * row - wave))
    return image


def city(t: float) -> Image:
    y = Y - 0.12 + 0.035 * t
    image = sun(sky(y, 0x070B26, 0x1B2558, 0x5A3F7A), np.hypot(X - 0.35, y - 0.16), 0.05, 0xE8ECFF)
    lightning = {35: 0.75, 36: 0.45, 37: 0.15}.get(round(t * RATE), 0)
    image = paint(image, rgb(0xE6E9FF), np.full_like(y, lightning))
    for depth, colour in enumerate([0x232A55, 0x0C1029]):
        rng = np.random.default_rng(depth)
        x = (X + 0.02 * t * (1 + depth)) * (9 - 3 * depth)
        top = rng.uniform(0.25, 0.55, 40)[x.astype(int)] + 0.17 * depth
        walls = np.minimum(solid(y - top), solid((0.46 - abs(x % 1 - 0.5)) / 6))
        image = paint(image, rgb(colour) + 0.3 * lightning, walls)
        lit = (rng.random((60, 200)) < 0.4)[(y * 24).astype(int), (x * 5).astype(int)]
        pane = np.minimum(0.25 - abs(x * 5 % 1 - 0.5), 0.25 - abs(y * 24 % 1 - 0.5))
        image = paint(
            image, rgb(0xFFD27A), np.clip(8 * pane, 0, 0.5 + 0.4 * depth) * lit * (y > top + 0.03)
        )
    return image


def dunes(t: float) -> Image:
    image = sky(Y, 0x4FB3BF, 0xBFE3D0, 0xFCEBC0)
    for depth, colour in enumerate([0xF2C078, 0xE8A052, 0xCF7A36, 0xA85628]):
        top = 0.58 + 0.11 * depth + 0.05 * ridge(X[:1] - t * 0.03 * (1 + depth), 20 + depth, 0.25)
        image = paint(image, rgb(colour), solid(Y - top))
    x, y = X - 0.55 - 0.06 * t, Y - 0.36 + 0.03 * t
    girth = 0.13 * np.clip(1 - 3.2 * np.maximum(y, 0), 0.1, 1)
    stripes = np.where(np.sin(7 * x / girth)[..., None] > 0, rgb(0xD8382E), rgb(0xFFF1DC))
    image = paint(image, stripes, solid(0.13 * (1 - np.hypot(x / girth, y / 0.16))))
    return paint(image, rgb(0x5B3520), solid(0.017 - np.maximum(abs(x), abs(y - 0.195))))


def aurora(t: float) -> Image:
    image = sky(Y, 0x04122B, 0x0A2A45, 0x14505C)
    for band, colour in enumerate([0x8A5CE0, 0x3DF0A5]):
        above = 0.33 + 0.14 * band + 0.07 * ridge(X[:1] + 0.08 * t, 30 + band, 0.3) - Y
        rays = 0.7 + 0.15 * ridge(X[:1] * 9 - 0.3 * t, band, 0.6, 3)
        image = paint(image, rgb(colour), rays * np.exp(-np.maximum(6 * above, -45 * above)))
    image = paint(image, rgb(0xBFDDE8), solid(Y - 0.86 - 0.015 * ridge(X[:1] + 0.04 * t, 40)))
    x = (X + 0.06 * t) * 8
    tips = np.random.default_rng(4).uniform(0.55, 0.8, 40)[x.astype(int)]
    pines = (Y - tips) * (0.13 + 0.06 * (Y * 22 % 1)) - abs(x % 1 - 0.5) / 8
    return paint(image, rgb(0x03141C), np.minimum(solid(pines), solid(0.93 - Y)))


def film() -> Iterator[tuple[Image, str]]:
    """Each frame, with the kind of transition that it is inside or (for a cut) just after."""

    def shot(scene: Scene, first: int, end: int, opening: str = "") -> Iterator[tuple[Image, str]]:
        return ((scene(n / RATE), opening if n == first else "") for n in range(first, end))

    yield from shot(mountains, 0, 65)
    yield from shot(sea, 0, 55, "cut")
    for n in range(20):
        share = (n + 1) / 21
        yield (1 - share) * sea((55 + n) / RATE) + share * city(n / RATE), "dissolve"
    yield from shot(city, 20, 80)
    yield from shot(dunes, 0, 55, "cut")
    for n in range(12):
        yield dunes((55 + n) / RATE) * (11 - n) / 12, "fade"
    for n in range(12):
        yield aurora(n / RATE) * n / 12, "fade"
    yield from shot(aurora, 12, 72)


def main() -> None:
    folder = Path(__file__).parent
    spans: list[list[Any]] = []
    with av.open(str(folder / "demo.mpg"), "w", format="vob") as file:
        options = {
            "g": "15",
            "bf": "2",
            "qmin": "5",
            "qmax": "5",
            "sc_threshold": "1000000000",
            "mbd": "rd",
            "trellis": "1",
        }
        stream: Any = file.add_stream("mpeg2video", RATE, options)
        stream.width, stream.height, stream.thread_count = WIDTH, HEIGHT, 1
        for number, (image, kind) in enumerate(film()):
            frame = av.VideoFrame.from_ndarray(
                np.rint(255 * image.clip(0, 1)).astype("u1"), "rgb24"
            )
            frame.pts, frame.time_base = number, Fraction(1, RATE)
            file.mux(stream.encode(frame))
            if kind and spans and spans[-1][1:] == [number, kind]:
                spans[-1][1] += 1
            elif kind:
                spans.append([number, number + (kind != "cut"), kind])
        file.mux(stream.encode())
    rows = [("start", "end", "kind"), *spans]
    (folder / "demo.labels.tsv").write_text(
        "".join("\t".join(map(str, row)) + "\n" for row in rows)
    )


if __name__ == "__main__":
    main()
