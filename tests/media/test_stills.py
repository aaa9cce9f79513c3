from fractions import Fraction

import av
import numpy as np
import pytest
from PIL import Image, ImageFilter

import scd_av
from helpers import media
from scd_av.media.input.frame_reader import FrameReader
from scd_av.media.stills.images import Still


def image_of(path, image_format="png", **options):
    """The first shot's still."""
    folder = path.parent / "out"
    analysis = scd_av.analyze(path, keyframes=folder, image_format=image_format, **options)
    return media.read_image(analysis.shots[0].images[0])


def still_of(image, pixel_format, field_order=None, transfer=None):
    """The still of a frame that holds the image, and is interlaced if it has a field order."""
    frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(image), "rgb24")
    frame = frame.reformat(format=pixel_format)
    frame.time_base = Fraction(1, 25)
    if field_order:
        frame = media.marked_interlaced(frame, field_order)
    if transfer:
        frame.color_trc = transfer
    return Still(frame, Fraction(1)).rgb().astype(float)


@pytest.mark.parametrize("name", ["a.mpg", "a.ts", "a.m2v", "a.mov"])
@pytest.mark.parametrize("route", media.ROUTES)
def test_every_frame_can_be_had_exactly_at_the_first_try(tmp_path, monkeypatch, name, route):
    monkeypatch.setattr(FrameReader, "_second_try", None)
    path = media.write(tmp_path / name, media.scene(0, 40))
    frames = media.as_rgb(media.decode(path))
    for per_shot in (40, 7):
        (shot,) = scd_av.analyze(
            path, route=route, keyframes=tmp_path, per_shot=per_shot, image_format="png"
        ).shots
        assert len(shot.images) == per_shot
        shown = [media.nearest(media.read_image(image), frames) for image in shot.images]
        assert shown == list(shot.image_frames)


def test_a_keyframe_is_not_a_flash_or_a_blur_and_is_intra_if_it_can_be(tmp_path):
    frames = media.scene(0, 60, speed=0)
    frames[23:26] = [media.blend(frames[0], 255, 0.6)] * 3
    frames[33:39] = media.scene(0, 6, speed=2, first=1)
    (shot,) = scd_av.analyze(
        media.write(tmp_path / "a.ts", frames), keyframes=tmp_path, min_shot="60f"
    ).shots
    assert shot.keyframe in (12, 48)


@pytest.mark.parametrize("image_format", ["jpg", "png", "webp"])
@pytest.mark.parametrize(
    ("size", "tags"),
    [((64, 48), {}), ((64, 48), {"colorspace": 1}), ((64, 48), {"color_range": 2})],
    ids=["601", "709", "full range"],
)
def test_colours_come_out_as_they_went_in(tmp_path, image_format, size, tags):
    colour = np.full((*size[::-1], 3), (30, 200, 60), "u1")
    path = media.write(tmp_path / "a.mp4", [colour] * 3, "libx264", **tags)
    error = np.abs(image_of(path, image_format=image_format) - colour).max()
    assert error <= 7  # the wrong matrix would be 20 off


def test_untagged_high_definition_is_taken_for_bt709(tmp_path):
    colour = np.full((720, 1280, 3), (30, 200, 60), "u1")
    data = media.write(
        tmp_path / "a.m2v", [colour] * 2, colorspace=1, options={"seq_disp_ext": "never"}
    )
    assert media.decode(data)[0].colorspace == 2
    assert np.abs(image_of(data) - colour).max() <= 4


@pytest.mark.parametrize(("aspect", "width"), [(Fraction(4, 3), 256), (Fraction(0), 192)])
@pytest.mark.parametrize(("name", "codec"), [("a.ts", "mpeg2video"), ("a.mp4", "libx264")])
def test_pixels_are_made_square(tmp_path, name, codec, aspect, width):
    path = media.write(
        tmp_path / name, media.scene(0, 3, (192, 144)), codec, sample_aspect_ratio=aspect
    )
    assert image_of(path).shape == (144, width, 3)
    assert image_of(path, image_width=width // 2).shape == (72, width // 2, 3)


@pytest.mark.parametrize("quarters", [1, 2, 3])
def test_rotation_is_applied(tmp_path, quarters):
    frames = media.scene(0, 3, speed=0)
    path = media.write(tmp_path / "a.mp4", frames, "libx264", rotation=90 * quarters)
    assert np.abs(image_of(path) - np.rot90(frames[0], quarters)).mean() < 5
    assert image_of(path, image_width=100).shape[1] == 100


def test_combing_is_removed(tmp_path):
    frames = media.scene(1, 3, speed=0)
    combed = frames[0].copy()
    combed[1::2] = np.roll(combed, 14, axis=1)[1::2]
    path = media.write(tmp_path / "a.ts", [combed] * 3, options={"flags": "+ildct+ilme"})

    def teeth(image):
        return np.abs(np.diff(image.astype(float), 2, axis=0)).mean()

    assert teeth(image_of(path)) < teeth(combed) / 5
    assert np.abs(image_of(path) - frames[0]).mean() < 6


@pytest.mark.parametrize("field_order", ["tff", "bff"])
@pytest.mark.parametrize(
    ("pixel_format", "transfer"),
    [("yuv422p", None), ("uyvy422", None), ("gray", None), ("bgra", None), ("yuv422p10le", 18)],
)
def test_a_combed_frame_shows_its_first_field(field_order, pixel_format, transfer):
    (top,) = media.scene(0, 1, (64, 49))
    (bottom,) = media.scene(1, 1, (64, 49))
    combed = top.copy()
    combed[1::2] = bottom[1::2]
    first = top if field_order == "tff" else bottom
    still = still_of(combed, pixel_format, field_order, transfer)
    assert np.abs(still - still_of(first, pixel_format, None, transfer)).mean() < 8


def test_an_interlaced_frame_without_combing_keeps_both_fields():
    image = np.zeros((32, 32, 3), "u1")
    image[15] = 255  # a line that only the second field holds
    assert np.array_equal(still_of(image, "rgb24", "tff"), image)


@pytest.mark.parametrize(("width", "height"), [(1, 1), (16, 1), (16, 2), (2, 16), (3, 9)])
def test_tiny_interlaced_frames_give_stills(width, height):
    image = np.zeros((height, width, 3), "u1")
    image[1::2] = 255
    assert still_of(image, "yuv420p", "tff").shape == image.shape


@pytest.mark.parametrize(
    ("transfer", "signals"),
    [(16, (0, 0.38, 0.58, 0.75)), (18, (0, 0.38, 0.75, 1))],
    ids=["PQ", "HLG"],
)
def test_hdr_is_tone_mapped(tmp_path, transfer, signals):
    """The signals of black, 18% grey, reference white and 1,000 nits, from BT.2408."""
    levels = np.rint(255 * np.array(signals)).astype("u1")
    bars = np.empty((64, 128, 3), "u1")
    bars[:] = np.repeat(levels, 32)[:, None]
    tags = {"color_trc": transfer, "color_primaries": 9, "colorspace": 9}
    path = media.write(tmp_path / "a.mp4", [bars] * 3, "libx264", pix_fmt="yuv420p10le", **tags)
    black, grey, white, peak = image_of(path)[32, 16::32, 1]
    assert black < 5
    assert 95 < grey < 125
    assert 220 < white < peak


def test_the_contact_sheet_shows_each_keyframe(tmp_path, mpeg):
    analysis = scd_av.analyze(mpeg, contact_sheet=tmp_path / "sheet.png")
    sheet = media.read_image(tmp_path / "sheet.png")
    frames = [frame.reformat(320, 180, "rgb24").to_ndarray() for frame in media.decode(mpeg)]
    tiles = [sheet[6:186, 6 + 326 * place :][:, :320] for place in range(4)]
    shown = [media.nearest(tile, frames) for tile in tiles]
    assert shown == [shot.keyframe for shot in analysis.shots]
    assert sheet[189:199].max() > 200  # the captions


@pytest.mark.parametrize("matrix", [3, 4, 7, 9, 10, 12, 13, 14])
def test_any_matrix_gives_a_still(tmp_path, matrix):
    grey = np.full((48, 64, 3), 120, "u1")
    path = media.write(tmp_path / "a.mp4", [grey] * 2, "libx264", colorspace=matrix)
    assert np.abs(image_of(path) - grey).max() <= 4


def test_ycgco_is_converted_by_its_own_matrix():
    planes = np.empty((3, 16, 16), "u1")
    # H.273, equations 44 to 46, for a red of 200, a green of 100 and a blue of 40.
    planes[:] = np.array([110, 128 - 10, 128 + 80])[:, None, None]
    frame = av.VideoFrame.from_ndarray(planes, "yuv444p")
    frame.colorspace = 8
    frame.color_range = 2
    assert Still(frame, Fraction(1)).rgb()[8, 8] == pytest.approx((200, 100, 40), abs=2)


def test_a_palette_is_used_for_every_shot(tmp_path, raw):
    media.ffmpeg("-i", raw, "-c:v", "rawvideo", "-pix_fmt", "pal8", tmp_path / "a.avi")
    frames = media.as_rgb(media.decode(tmp_path / "a.avi"))
    for shot in scd_av.analyze(tmp_path / "a.avi", keyframes=tmp_path, image_format="png").shots:
        assert np.array_equal(media.read_image(shot.images[0]), frames[shot.keyframe])


def test_what_is_transparent_stays_so_or_is_black(tmp_path, raw):
    half = "format=rgba,geq=r=0:g=255:b=0:a='255*lt(X,128)'"
    media.ffmpeg("-i", raw, "-frames:v", 2, "-vf", half, "-c:v", "qtrle", tmp_path / "a.mov")
    assert image_of(tmp_path / "a.mov", "jpg")[9, (9, 200), 1] == pytest.approx((255, 0), abs=4)
    image_of(tmp_path / "a.mov")
    assert np.asarray(Image.open(tmp_path / "out/a-0001.png"))[9, (9, 200), 3].tolist() == [255, 0]


def test_a_failure_of_stills_does_not_lose_the_analysis(tmp_path, mpeg):
    (tmp_path / "stills/film-0002.jpg").mkdir(parents=True)
    done = media.cli(
        "analyze", mpeg, "--keyframes", "stills", "-o", "a.json", cwd=tmp_path, status=1
    )
    assert "the files of --keyframes are missing" in done.stderr
    assert media.cuts_of(scd_av.read_result(tmp_path / "a.json")) == media.CUTS


def test_the_sharp_part_of_a_shot_gives_its_keyframe(tmp_path):
    frames = media.scene(1, 96, speed=0)
    soft = np.asarray(Image.fromarray(frames[0]).filter(ImageFilter.GaussianBlur(2)))
    frames[:72] = [soft] * 72
    path = media.write(tmp_path / "a.ts", frames)
    (shot,) = scd_av.analyze(path, keyframes=tmp_path, min_shot="96f").shots
    assert shot.keyframe >= 72
