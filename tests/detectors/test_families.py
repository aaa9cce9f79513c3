"""Kinds of content in which a change of scene is more than a jump between two full frames."""

import numpy as np
import pytest
from PIL import Image, ImageDraw

import scd_av
from helpers import media
from helpers.media import ROUTES, blend, cuts_of, scene

pytestmark = pytest.mark.parametrize("route", ROUTES)
WORDS = "harbour lantern meadow quartz ribbon saddle thistle velvet walnut zephyr".split()  # noqa: SIM905


def analysed(tmp_path, frames, route):
    path = media.write(tmp_path / "a.ts", frames)
    return scd_av.analyze(path, route=route)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_push(tmp_path, route, axis):
    old, new = scene(0, 60), scene(1, 60)
    side = old[0].shape[axis]
    pushed = []
    for step in range(20):
        eased = (1 - np.cos(np.pi * (step + 1) / 21)) / 2
        both = np.concatenate([old[40 + step], new[step]], axis)
        pushed.append(both.take(np.arange(side) + round(eased * side), axis))
    (found,) = analysed(tmp_path, old[:40] + pushed + new[20:], route).transitions
    assert 40 < found.middle < 60


def test_a_dissolve_of_four_seconds(tmp_path, route):
    old, new = scene(0, 150), scene(1, 150)
    mixed = [blend(old[50 + step], new[step], (step + 1) / 101) for step in range(100)]
    (found,) = analysed(tmp_path, old[:50] + mixed + new[100:], route).transitions
    assert (found.kind, found.middle) == ("dissolve", pytest.approx(100, abs=20))


def test_a_cutaway_of_a_few_frames(tmp_path, route):
    take = scene(0, 80)
    frames = take[:38] + scene(1, 4) + take[42:]
    assert cuts_of(analysed(tmp_path, frames, route)) == [38, 42]


def test_held_pictures_of_fast_motion_are_one_shot(tmp_path, route):
    frames = [frame for frame in scene(2, 100, speed=4)[::4] for _ in range(4)]
    assert analysed(tmp_path, frames, route).transitions == ()


def slide(seed):
    rng = np.random.default_rng(seed)
    image = Image.new("RGB", (640, 360), "white")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, 640, 60), "navy")
    draw.text((30, 12), " ".join(rng.choice(WORDS, 3)), "white", font_size=32)
    for line in range(5):
        text = " ".join(rng.choice(WORDS, rng.integers(2, 7)))
        draw.text((50, 90 + 48 * line), text, "black", font_size=24)
    return np.array(image)


def test_slides_change_but_a_pointer_does_not(tmp_path, route):
    frames = []
    for number in range(180):
        frame = slide(number // 60)
        frame[100 + number : 112 + number, 3 * number : 3 * number + 10] = (200, 0, 0)
        frames.append(frame)
    assert cuts_of(analysed(tmp_path, frames, route)) == [60, 120]


def test_slides_that_are_stored_as_one_frame_each(tmp_path, route):
    for number in range(6):
        Image.fromarray(slide(number)).save(tmp_path / f"{number}.png")
    slides = ("-framerate", "1/3", "-i", tmp_path / "%d.png")
    coding = ("-c:v", "mpeg2video", "-q:v", 3, "-r", 25, "-fps_mode", "vfr")
    media.ffmpeg(*slides, *coding, tmp_path / "a.mkv")
    assert cuts_of(scd_av.analyze(tmp_path / "a.mkv", route=route)) == [1, 2, 3, 4, 5]


def test_a_small_video_on_a_still_picture(tmp_path, route):
    still = slide(0)
    frames = []
    for small in scene(0, 50, (160, 96)) + scene(1, 50, (160, 96)):
        frames.append(still.copy())
        frames[-1][240:336, 460:620] = small
    assert cuts_of(analysed(tmp_path, frames, route)) == [50]


def dimmed(frame, gain):
    return (frame * gain).clip(0, 255).astype("u1")


def test_a_lamp_and_a_night_mode_are_no_cuts(tmp_path, route):
    frames = scene(0, 150)
    frames[40:80] = [dimmed(frame, 0.25) for frame in frames[40:80]]
    frames[115:] = [dimmed(frame[..., 1:2].repeat(3, axis=2), 1.2) for frame in frames[115:]]
    assert analysed(tmp_path, frames, route).transitions == ()


def test_a_cut_in_flickering_light(tmp_path, route):
    patch = np.exp(-(((np.arange(256) - 150) / 110) ** 2))[:, None]
    strengths = np.random.default_rng(0).choice([0, 0, 1, 2], 100)
    frames = scene(0, 50) + scene(1, 50)
    frames[30:70] = [dimmed(frames[n], 0.5 + strengths[n] * patch) for n in range(30, 70)]
    assert cuts_of(analysed(tmp_path, frames, route)) == [50]


def test_a_cut_with_one_mixed_frame(tmp_path, route):
    old, frames = scene(0, 41), scene(0, 40) + scene(1, 40)
    frames[40] = frames[40].copy()
    frames[40][:120, 30:220] = old[40][:120, 30:220]
    assert cuts_of(analysed(tmp_path, frames, route)) in ([40], [41])


def test_a_page_that_scrolls_is_one_shot(tmp_path, route):
    page = np.concatenate([slide(seed)[60:] for seed in range(4)])
    page[330:510, 60:380] = scene(0, 1, (320, 180))[0]
    tops = [0] * 30 + [90] * 30 + list(range(90, 330, 16)) + [330] * 30
    assert analysed(tmp_path, [page[top : top + 360] for top in tops], route).transitions == ()
