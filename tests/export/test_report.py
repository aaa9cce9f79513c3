"""The HTML reports, in headless Chromium."""

import base64
import shutil

import numpy as np
import pytest

import scd_av
from helpers import media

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


def test_compare_and_encode_add_their_charts(tmp_path, visit, mpeg):
    scd_av.compare(mpeg, detectors=["ifc"], html=tmp_path / "a.html")
    assert visit(tmp_path / "a.html").locator("#timing .bar").count() == 2
    scd_av.encode(mpeg, tmp_path / "b.m2v", bitrate="400k", compare=True, html=tmp_path / "b.html")
    page = visit(tmp_path / "b.html")
    assert page.eval_on_selector_all(
        "#psnr polyline", "lines => lines.map(line => line.points.length)"
    ) == [90, 90]
    assert page.locator("#changes").is_visible()
