"""The HTML reports, in headless Chromium."""

import base64
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import scd_av
from helpers import media
from scd_av.export import inspection_page
from scd_av.results import Transition

HOSTILE = "<img src=x onerror=alert(1)> & {{ 7 }}.mpg"


@pytest.fixture
def visit(browser):
    """Opens a report offline. It must load nothing else and raise no error."""
    problems = []

    def open_page(path, **options):
        page = browser.new_page(offline=True, **options)
        for event in ("pageerror", "dialog", "console"):
            page.on(event, lambda problem: problems.append(problem))

        def check_request(request):
            if request.url != path.as_uri():
                problems.append(request.url)

        page.on("request", check_request)
        page.goto(path.as_uri())
        return page

    yield open_page
    assert problems == []


def focused(page):
    return page.evaluate("document.activeElement.id")


def test_the_report_shows_the_shots_and_can_be_steered(tmp_path, visit, mpeg):
    shutil.copy(mpeg, tmp_path / HOSTILE)
    analysis = scd_av.analyze(tmp_path / HOSTILE, html=tmp_path / "a.html")
    page = visit(tmp_path / "a.html")
    assert page.inner_text("h1") == HOSTILE
    frames = [frame.reformat(192, 108, "rgb24").to_ndarray() for frame in media.decode(mpeg)]
    shown = []
    sources = page.eval_on_selector_all("#shot-3 img", "images => images.map(image => image.src)")
    for source in sources:
        (tmp_path / "a.jpg").write_bytes(base64.b64decode(source.split(",")[1]))
        shown.append(media.nearest(media.read_image(tmp_path / "a.jpg"), frames))
    assert shown == [analysis.shots[2].keyframe, 42, 43]

    page.keyboard.press("Tab")
    for key in ("ArrowRight", "Enter"):
        page.keyboard.press(key)
    assert focused(page) == "shot-2"
    width = page.locator("#timeline").bounding_box()["width"]
    page.click("#timeline", position={"x": width * 0.6, "y": 20})
    assert focused(page) == "shot-3"


def test_two_thousand_shots_on_a_narrow_dark_screen(tmp_path, visit):
    path = media.write(tmp_path / "a.ts", media.film([50] * 40, (64, 48)))
    scd_av.analyze(path, max_shot="1f", html=tmp_path / "a.html")
    page = visit(tmp_path / "a.html", viewport={"width": 360, "height": 700}, color_scheme="dark")
    assert page.locator(".shot").count() == 2000
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.focus("#timeline")
    for key in ("End", "Enter"):
        page.keyboard.press(key)
    assert 0 < page.locator("#shot-2000").bounding_box()["y"] < 700
    page.screenshot(path=tmp_path / "a.png")
    assert np.median(media.read_image(tmp_path / "a.png")) < 60


def wait_until(page, condition):
    """Playwright's own wait uses eval after its first try, which the page's policy forbids."""
    media.wait_for(lambda: page.evaluate(condition))


def test_the_timeline_zooms_to_single_frames_and_back(tmp_path, visit, mpeg):
    scd_av.analyze(mpeg, html=tmp_path / "a.html")
    page = visit(tmp_path / "a.html")
    page.focus("#timeline")
    for key in ("End", "+", "+", "+", "+"):
        page.keyboard.press(key)
    wait_until(page, "timeline.canvas.dataset.end - timeline.canvas.dataset.first < 20")
    shown = page.evaluate("({...timeline.canvas.dataset})")
    assert int(shown["first"]) <= 66 < int(shown["end"])
    page.click("#zoom-whole")
    page.wait_for_selector("#timeline[data-first='0'][data-end='90']")


def in_view(page):
    page.evaluate("new Promise(requestAnimationFrame)")
    return range(*(int(page.get_attribute("#timeline", f"data-{end}")) for end in ("first", "end")))


def test_the_page_of_compare_shows_the_frames_of_a_disagreement(tmp_path, visit, mpeg):
    shutil.copy(mpeg, tmp_path / HOSTILE)
    (tmp_path / "truth.txt").write_text("20\n43\n80\n")
    options = {"detectors": ["fusion"], "truth": tmp_path / "truth.txt", "repeat": 2}
    result = scd_av.compare(tmp_path / HOSTILE, html=tmp_path / "a.html", **options)
    page = visit(tmp_path / "a.html", viewport={"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert "Against the labels its F1 is 0.67: 1 missed, 1 false." in page.inner_text("#answer")
    assert page.locator("#timing .bar").count() == len(result.methods)
    assert page.locator("#timing .spread").count() == len(result.methods)
    assert page.locator("#plot circle").count() == len(result.methods) - 1
    assert page.locator("#timing .default").count() == 1
    assert HOSTILE in page.inner_text(".facts")

    assert page.locator("#places .kind").all_inner_texts() == ["Extra in", "Missed by"]
    frames = [frame.reformat(192, 108, "rgb24").to_ndarray() for frame in media.decode(mpeg)]
    shown = []
    for source in page.eval_on_selector_all("#places img", "all => all.map(each => each.src)")[:2]:
        (tmp_path / "a.jpg").write_bytes(base64.b64decode(source.split(",")[1]))
        shown.append(media.nearest(media.read_image(tmp_path / "a.jpg"), frames))
    assert shown == [65, 66]
    page.click("#places button")
    assert in_view(page) == range(46, 86)


def test_the_page_of_inspect_says_where_i_frames_and_quality_are_lacking(tmp_path, visit):
    source = media.write(tmp_path / "a.ts", media.film((50, 50, 50, 50)))
    coding = (
        "-c:v",
        "libx264",
        "-x264-params",
        "scenecut=0:zones=0,109,q=22/110,149,q=38/150,199,q=22",
    )
    media.ffmpeg("-i", source, *coding, "-force_key_frames", "2,6", tmp_path / "a.mp4")
    rows = scd_av.inspect(tmp_path / "a.mp4", html=tmp_path / "a.html").pictures
    page = visit(tmp_path / "a.html", viewport={"width": 375, "height": 700}, color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert "I-frame on 2 of 3 cuts. Cuts without one: 0:04.000" in page.inner_text("#i-frames")
    assert "Quality drops in 1 place" in page.inner_text("#quality")
    assert 95 <= int(page.get_attribute("#quality button", "data-start")) <= 115

    page.click("#i-frames button")
    page.focus("#timeline")
    for key in ("ArrowRight", "+", "+", "+", "+"):
        page.keyboard.press(key)
    assert 101 in in_view(page)
    assert len(in_view(page)) <= 6
    row = rows[101]
    coding = f"{row.type} picture, {row.bytes:,} bytes, quantiser {row.quantiser:g}"
    assert page.inner_text("#readout") == f"Frame 101, 0:04.040, {coding}"


def test_the_page_of_inspect_draws_the_mean_quantiser_of_the_macroblocks(tmp_path, visit):
    """The first macroblocks are coded finely, so the slice's header says little of the picture."""
    noise = ("-f", "lavfi", "-i", "nullsrc=s=128x64:d=0.2,geq=random(1)*255:128:128")
    finer_left = ("-vf", "addroi=0:0:32:64:-0.3", "-crf", 36, "-g", 1)
    media.ffmpeg(*noise, *finer_left, "-c:v", "libx264", tmp_path / "a.mp4")
    table = media.cli("inspect", tmp_path / "a.mp4", "--html", tmp_path / "a.html").stdout
    assert "Bytes" not in table
    mean = next(scd_av.read_pictures(tmp_path / "a.mp4")).quantisers.mean()
    assert mean > scd_av.inspect(tmp_path / "a.mp4").pictures[0].quantiser + 5
    page = visit(tmp_path / "a.html")
    page.hover("#timeline", position={"x": 5, "y": 50})
    assert f"quantiser {round(mean, 2):g}," in page.inner_text("#readout")


def test_the_page_of_inspect_holds_two_hours(tmp_path, visit, mpeg, monkeypatch):
    """The rows of a short film are repeated, as to read so many frames would be slow."""
    repeats = 2000
    render = inspection_page.render

    def render_repeated(summary, frames, rows, quantisers, _, analysis):
        rows = rows * repeats
        cuts = [Transition("cut", frame, frame) for frame in range(66, len(rows), 90)]
        shot = replace(analysis.shots[0], end=len(rows), end_time=7200.0)
        analysis = replace(analysis, transitions=tuple(cuts), shots=(shot,))
        timeline = SimpleNamespace(time=lambda frame: frame / 25)
        frames = np.tile(frames, repeats)
        return render(summary, frames, rows, quantisers * repeats, timeline, analysis)

    monkeypatch.setattr(inspection_page, "render", render_repeated)
    last = scd_av.inspect(mpeg, html=tmp_path / "a.html").pictures[-1]
    assert (tmp_path / "a.html").stat().st_size < 10e6
    page = visit(tmp_path / "a.html")
    assert in_view(page) == range(180_000)
    page.press("#timeline", "End")
    expected = f"Frame 179999, 1:59:59.960, {last.type} picture, {last.bytes:,} bytes"
    assert page.inner_text("#readout").startswith(expected)


def test_encode_has_its_charts(tmp_path, visit, mpeg):
    scd_av.encode(mpeg, tmp_path / "b.m2v", bitrate="400k", compare=True, html=tmp_path / "b.html")
    page = visit(tmp_path / "b.html")
    assert page.eval_on_selector_all(
        "#psnr polyline", "lines => lines.map(line => line.points.length)"
    ) == [90, 90]
    assert page.locator("#changes").is_visible()


def test_a_range_of_an_upright_video(tmp_path, visit):
    path = media.write(tmp_path / "a.ts", media.film(size=(144, 256)))
    scd_av.analyze(path, start=1, end=3, html=tmp_path / "a.html", contact_sheet=tmp_path / "a.png")
    page = visit(tmp_path / "a.html")
    assert "50 frames · from 0:01.000 to 0:03.000" in page.inner_text("h1 + p")
    box = page.locator(".shot > img").first.bounding_box()
    assert box["width"] / box["height"] == pytest.approx(9 / 16, abs=0.01)
    page.set_viewport_size({"width": 375, "height": 700})
    lines = (
        "all => all.map(each => each.offsetHeight / parseFloat(getComputedStyle(each).lineHeight))"
    )
    assert max(page.eval_on_selector_all(".times", lines)) < 1.5
    is_background = (abs(media.read_image(tmp_path / "a.png") - 24.0) < 3).all(axis=2)
    assert is_background.mean() < 0.2
