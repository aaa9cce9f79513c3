"""`review`, from the command to the saved file, in headless Chromium."""

import contextlib
import json
import os
import random
import re
import shutil
import signal
import subprocess
import urllib.error
import urllib.request

import numpy as np
import pytest
from playwright.sync_api import expect

import scd_av
from helpers import media
from helpers.media import cuts_of

HOSTILE = "<img src=x onerror=alert(1)> {{ 7 }}.mpg"


@contextlib.contextmanager
def reviewing(*arguments):
    """Gives the page's address, and the process, which is killed in the end."""
    command = [*media.COMMAND, "review", *map(str, arguments), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip(), process
        finally:
            process.kill()


@pytest.fixture
def visit(browser):
    """Opens the page. It must load nothing from elsewhere, and raise no error."""
    problems = []
    pages = []

    def open_page(address, on_dialog=problems.append, **options):
        page = browser.new_page(**options)
        own = (address.partition("?")[0], "blob:", "data:")
        page.on("pageerror", lambda problem: problems.append(problem))
        page.on("dialog", lambda dialog: on_dialog(dialog))
        page.on("request", lambda each: each.url.startswith(own) or problems.append(each.url))
        page.goto(address)
        page.wait_for_selector("#after[data-frame]")
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert problems == []


@pytest.fixture
def output(tmp_path):
    return tmp_path / "checked.json"


def press(page, *keys):
    """A number stands for going to that frame."""
    for key in keys:
        if isinstance(key, int):
            page.keyboard.press("g")
            page.keyboard.type(f"{key}\n")
        else:
            page.keyboard.press(key)
    page.evaluate("lastCommand.then(() => viewer.loading)")


def spans(output):
    return [(each.kind, each.start, each.end) for each in scd_av.read_result(output).transitions]


def test_the_queue_leads_from_a_wrong_list_to_the_right_one(tmp_path, output, visit, mpeg):
    (tmp_path / "wrong.txt").write_text("20\n32\n66\n")
    with reviewing(mpeg, "--from", tmp_path / "wrong.txt", "-o", output) as (address, process):
        page = visit(address)
        expect(page.locator("#queue-title")).to_have_text("2 doubts left")
        for _ in range(2):
            is_real = "frame 43" in page.inner_text("#question")
            sides = [page.get_attribute(side, "data-frame") for side in ("#before", "#after")]
            assert sides == (["42", "43"] if is_real else ["31", "32"])
            press(page, "a" if is_real else "r")
        expect(page.locator("#queue-title")).to_have_text("No doubts left")
        page.select_option("#format", "edl")
        with page.expect_download() as download:
            page.click("[data-command=download]")
        edl = download.value.path().read_text()
        page.keyboard.press("Shift+Q")
        assert process.wait(30) == 0
    assert cuts_of(scd_av.read_result(output)) == media.CUTS
    assert edl == scd_av.format_result(scd_av.read_result(output), "edl")
    assert scd_av.evaluate(mpeg, truth=output).total.f1 == 1


def test_every_correction_by_keyboard_is_saved_and_outlives_a_kill(tmp_path, output, visit, h264):
    with reviewing(h264, "-o", output) as (address, _):
        page = visit(address)
        press(page, 10, "c", ".", ".", ",", 43, "x", 50, "i", 57, "o", "t", 80, "k")
        corrected = [("cut", 11, 11), ("cut", 20, 20), ("fade", 50, 58), ("cut", 66, 66)]
        assert spans(output) == corrected
        press(page, "z", "z")
        assert spans(output)[2] == ("dissolve", 50, 58)
        press(page, "y", "y", 20, "c")
        assert "overlaps the cut at 20" in page.inner_text("#message")
    with reviewing(h264, "-o", output) as (address, _):
        expect(visit(address).locator("#summary")).to_contain_text("5 shots")
    assert spans(output) == corrected
    stills = scd_av.analyze(h264, from_=output, keyframes=tmp_path)
    assert stills.shots[-1].image_frames == (80,)


def test_steps_and_playback_show_the_very_frames(tmp_path, output, visit, mpeg):
    shutil.copy(mpeg, tmp_path / HOSTILE)
    frames = media.as_rgb(media.decode(mpeg))
    with reviewing(tmp_path / HOSTILE, "-o", output) as (address, _):
        page = visit(address)
        assert page.inner_text("h1") == HOSTILE
        for key, frame in (
            (35, 35),
            ("ArrowRight", 36),
            ("Shift+ArrowLeft", 26),
            ("ArrowDown", 43),
        ):
            press(page, key)
            assert page.get_attribute("#after", "data-frame") == str(frame)
            (tmp_path / "a.jpg").write_bytes(fetch(address, f"frames/{frame}")[1])
            assert media.nearest(media.read_image(tmp_path / "a.jpg"), frames) == frame
        page.evaluate("""() => {
          window.played = [];
          const figure = document.getElementById("after");
          new MutationObserver(() => played.push(Number(figure.dataset.frame)))
            .observe(figure, { attributeFilter: ["data-frame"] });
        }""")
        press(page, "Space")
        media.wait_for(lambda: page.evaluate("played.length > 70 && !viewer.playback"))
        assert page.evaluate("played")[:70] == list(range(5, 75))


def test_a_merged_cut_is_explained_and_keys_reach_a_download(output, visit, h264):
    with reviewing(h264, "--min-shot", "21f", "-o", output) as (address, _):
        page = visit(address)
        assert page.inner_text("#question") == "There is a cut at frame 43."
        press(page, "g", *"0.8s", "Enter")
        assert "cut at frame 20 is not in the list" in page.inner_text("#question")
        with page.expect_download() as download:
            press(page, "e", "ArrowDown", "d")
        assert download.value.suggested_filename == "film.jsonl"


def test_a_second_tab_does_not_overwrite_the_first(output, visit, h264):
    with reviewing(h264, "-o", output) as (address, _):
        first, second = visit(address), visit(address)
        press(first, 10, "c")
        press(second, 30, "c")
        assert "changed in another tab" in second.inner_text("#message")
        assert cuts_of(scd_av.read_result(output)) == [10, *media.CUTS]


def test_two_thousand_shots_on_a_narrow_dark_screen(tmp_path, output, visit):
    path = media.write(tmp_path / "a.ts", media.film([50] * 40, (64, 48)))
    with reviewing(path, "--max-shot", "1f", "-o", output) as (address, _):
        page = visit(address, viewport={"width": 360, "height": 700}, color_scheme="dark")
        expect(page.locator("#summary")).to_contain_text("2,000 shots")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        press(page, "End", *"+" * 10)
        page.wait_for_selector("#timeline[data-first='1995'], #timeline[data-first='1996']")
        page.screenshot(path=tmp_path / "a.png")
    assert np.median(media.read_image(tmp_path / "a.png")) < 60


def fetch(address, path="", body=None, token=None, **headers):
    base, _, query = address.partition("?")
    url = f"{base}{path}?{query if token is None else token}"
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, body, headers)) as answer:
            return answer.status, answer.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def test_the_server_answers_only_its_own_page(output, h264):
    change = json.dumps({"revision": 0, "remove": [20]}).encode()
    with reviewing(h264, "-o", output) as (address, _):
        assert address.startswith("http://127.0.0.1:")
        for wrong in ({"token": ""}, {"token": "token=x"}, {"Host": "a.test"}, {"Origin": "null"}):
            assert fetch(address, "frames/1", **wrong)[0] == 403
            assert fetch(address, "changes", change, **wrong)[0] == 403
        assert fetch(address, f"frames/../{h264.name}")[0] == 404
        assert fetch(address, "frames/90")[0] == fetch(address, "changes", b"[1]")[0] == 422
        assert cuts_of(scd_av.read_result(output)) == media.CUTS
        assert fetch(address, "changes", change)[0] == 200


def test_a_file_that_is_no_review_of_this_video_is_not_overwritten(tmp_path, output, h264):
    other = scd_av.analyze(media.write(tmp_path / "a.ts", media.scene(0, 9)))
    for text in ("my notes", scd_av.format_result(other)):
        output.write_text(text)
        media.cli("review", h264, "-o", output, "--no-browser", status=1)
        assert output.read_text() == text


@pytest.fixture
def wrong_list(tmp_path):
    (tmp_path / "wrong.txt").write_text("20\n32\n66\n")
    return ("--from", tmp_path / "wrong.txt")


def on_screen(page):
    return int(page.get_attribute("#after", "data-frame"))


# It notes the frame and the question that are on screen at the instant of each key and click.
WATCH = """() => {
  const question = document.getElementById("question");
  const note = () => (window.seen = [Number(after.dataset.frame), question.textContent]);
  for (const type of ["keydown", "click"]) addEventListener(type, note, true);
}"""


@pytest.mark.parametrize("seed", range(2))
def test_whatever_is_pressed_changes_only_the_place_on_screen(tmp_path, output, visit, mpeg, seed):
    rng = random.Random(seed)
    keys = [*"arnpcxk,.t ", "ArrowLeft", "Shift+ArrowRight", "ArrowUp", "ArrowDown", "Home"]
    buttons = ["accept", "reject", "nextDoubt", "remove", "nudgeForward", "addCut", "play"]
    (tmp_path / "list.txt").write_text("8\n20\n32\n50~58\n66\n80\n")

    def saved():
        result = scd_av.read_result(output)
        keyframes = {shot.keyframe for shot in result.shots} - {None}
        return set(spans(output)), set(result.reviewed), keyframes

    changes = 0
    with reviewing(mpeg, "--from", tmp_path / "list.txt", "-o", output) as (address, _):
        page = visit(address)
        page.evaluate(WATCH)
        for _ in range(50):
            transitions, reviewed, keyframes = saved()
            choice = rng.random()
            if choice < 0.7:
                press(page, rng.choice(keys))
            elif choice < 0.9:
                page.click(f"[data-command={rng.choice(buttons)}]")
            else:
                page.click("#timeline", position={"x": rng.randrange(900), "y": 40})
            press(page)
            shown, question = page.evaluate("seen")
            first, *last = map(int, re.findall(r"\d+", question))
            end = last[0] + 1 if last else first
            assert first <= shown <= end, question

            new_transitions, new_reviewed, new_keyframes = saved()
            assert {each[1:] for each in transitions - new_transitions} <= {(first, end)}
            allowed = {(shown, shown), *((first + nudge, end + nudge) for nudge in (-1, 0, 1))}
            assert {each[1:] for each in new_transitions - transitions} <= allowed
            assert all(first - 1 <= frame <= end + 1 for frame in new_reviewed - reviewed)
            assert new_keyframes - keyframes <= {shown}
            changes += transitions != new_transitions
    assert changes >= 5


def test_keys_leave_a_doubt_that_is_no_longer_shown(output, visit, mpeg, wrong_list):
    with reviewing(mpeg, *wrong_list, "-o", output) as (address, _):
        page = visit(address)
        press(page, 66, ".", 20, "r", "a")
        assert cuts_of(scd_av.read_result(output)) == [20, 32, 67]
        expect(page.locator("#queue-title")).to_have_text("2 doubts left")
        press(page, "z", "z")
        assert page.inner_text("#question") == "There is a cut at frame 66."


def test_of_two_transitions_that_touch_the_one_in_question_is_removed(
    tmp_path, output, visit, h264
):
    (tmp_path / "list.txt").write_text("20\n28~34\n34\n43\n66\n")
    with reviewing(h264, "--from", tmp_path / "list.txt", "-o", output) as (address, _):
        page = visit(address)
        if "cut" in page.inner_text("#question"):
            press(page, "n")
        assert "over frames 28 to 33" in page.inner_text("#question")
        press(page, "x")
        assert spans(output) == [("cut", cut, cut) for cut in (20, 34, 43, 66)]


def test_a_key_stops_playback_and_acts_on_the_frame_there(output, visit, h264):
    with reviewing(h264, "-o", output) as (address, _):
        page = visit(address)
        press(page, 80, " ")
        page.wait_for_function("() => after.dataset.frame > 45 && after.dataset.frame < 60")
        press(page, "k")
        assert 45 < on_screen(page) < 80
        assert on_screen(page) in [shot.keyframe for shot in scd_av.read_result(output).shots]


def test_no_doubt_is_judged_unseen(output, visit, mpeg, wrong_list):
    with reviewing(mpeg, *wrong_list, "-o", output) as (address, _):
        page = visit(address)
        page.dblclick("[data-command=reject]")
        press(page)
        expect(page.locator("#queue-title")).to_have_text("1 doubt left")
        press(page, "z")
        page.evaluate("""() => {
          const event = () => new KeyboardEvent("keydown", { key: "r", bubbles: true });
          document.body.dispatchEvent(event());
          document.body.dispatchEvent(event());
        }""")
        press(page)
        expect(page.locator("#queue-title")).to_have_text("1 doubt left")
        press(page, "a")
        accepted = spans(output)
        press(page, "r")
        assert spans(output) == accepted
        assert "no doubt" in page.inner_text("#message")
        press(page, "ArrowLeft")
        assert page.inner_text("#message") == ""


def test_a_mark_is_drawn_and_asks_before_it_replaces_several(output, visit, h264):
    asked = []
    with reviewing(h264, "-o", output) as (address, _):
        page = visit(address, lambda dialog: asked.append(dialog.message) or dialog.dismiss())
        press(page, 5, "i")
        page.wait_for_selector("#timeline[data-mark='5']")
        press(page, 80, "o")
        assert asked == ["Replace 3 transitions with one dissolve over frames 5 to 80?"]
        press(page, "Escape", "o")
        page.wait_for_selector("#timeline[data-mark='']")
        assert (len(asked), len(spans(output))) == (1, 3)
        press(page, "g", *"1:99", "Enter")
        assert "Give a frame" in page.inner_text("#message")
        press(page, "e", "ArrowLeft")
        assert on_screen(page) == 79


def test_the_page_is_steady_and_has_the_shape_of_the_video(tmp_path, output, visit):
    path = media.write(tmp_path / "a.ts", media.film(size=(144, 256)))
    with reviewing(path, "-o", output) as (address, _):
        page = visit(address, viewport={"width": 1280, "height": 800})
        finish = page.locator("[data-command=finish]").bounding_box()
        press(page, 50, "i", 57, "o", ".", 20, "c")
        assert page.locator("[data-command=finish]").bounding_box() == finish
        assert finish["y"] + finish["height"] <= 800
        box = page.locator("#after img").bounding_box()
        assert box["width"] / box["height"] == pytest.approx(9 / 16, abs=0.01)
        assert box["height"] > 250
        assert "Macroblocks: intra" in " ".join(page.inner_text(".legend").split())


def test_the_browser_is_opened_at_the_page(tmp_path, output, h264):
    (tmp_path / "browser").write_text(
        '#!/bin/sh\necho "$1" > "$0.part" && mv "$0.part" "$0.asked"\n'
    )
    (tmp_path / "browser").chmod(0o755)
    command = [*media.COMMAND, "review", h264, "-o", output]
    environment = os.environ | {"BROWSER": str(tmp_path / "browser")}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment) as process:
        try:
            media.wait_for((tmp_path / "browser.asked").exists)
            with urllib.request.urlopen((tmp_path / "browser.asked").read_text().strip()) as page:
                assert b'id="question"' in page.read()
        finally:
            process.kill()


def test_ctrl_c_finishes_a_review_whose_empty_output_was_filled_at_once(mpeg, output, tmp_path):
    output.touch()
    (tmp_path / "a.toml").touch()
    words = ["--config", tmp_path / "a.toml", "review", mpeg, "-o", output, "--no-browser"]
    with subprocess.Popen([*media.COMMAND, *words], stdout=subprocess.PIPE, text=True) as process:
        urllib.request.urlopen(process.stdout.readline().strip()).close()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
    assert cuts_of(scd_av.read_result(output)) == list(media.CUTS)
