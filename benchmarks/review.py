"""Times the review page on a long video, in headless Chromium. Prints Markdown.

A time runs from the key press until the browser has both frames. It needs Playwright.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

from measuring import find_program, finish, start
from playwright.sync_api import Page, sync_playwright

JUMPS = 40
STEPS_AFTER_A_JUMP = 10
STEPS = [("The next frame", "ArrowRight"), ("The frame before", "ArrowLeft")]
SETTLE = "lastCommand.then(() => viewer.loading)"
QUIET_BROWSER = [
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def timed_press(page: Page, key: str) -> float:
    began = time.perf_counter()
    page.keyboard.press(key)
    page.evaluate(SETTLE)
    return time.perf_counter() - began


def move_about(page: Page) -> dict[str, list[float]]:
    """The seconds that each move took. The steps follow a jump, so that none is cached."""
    seconds: dict[str, list[float]] = {"A jump": [], "The next frame": [], "The frame before": []}
    frames = page.evaluate("viewer.chart.end")
    rng = random.Random(0)
    for jump in range(JUMPS):
        page.keyboard.press("g")
        page.keyboard.type(str(rng.randrange(frames)))
        seconds["A jump"].append(timed_press(page, "Enter"))
        name, key = STEPS[jump % len(STEPS)]
        seconds[name] += [timed_press(page, key) for _ in range(STEPS_AFTER_A_JUMP)]
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video")
    video = parser.parse_args().video
    chromium = find_program("chromium") or sys.exit("chromium is not installed")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)
        page = browser.new_page()
        began = time.perf_counter()
        output = Path(scratch, "checked.json")
        server = start(["scd-av", "review", video, "-o", output, "--no-browser"], subprocess.PIPE)
        try:
            assert server.stdout is not None
            address = server.stdout.readline().strip() or sys.exit("the review did not start")
            announced = time.perf_counter()
            page.goto(address)
            page.wait_for_selector("#after[data-frame]")
            usable_seconds = time.perf_counter() - announced
            print(page.inner_text("#summary"))
            seconds = move_about(page)
            page.keyboard.press("Shift+Q")
            cost = finish(server, began)
        finally:
            server.kill()
    print(f"The analysis took {announced - began:.1f} s.")
    print(f"The page was usable {usable_seconds:.2f} s later.")
    print(f"The server peaked at {cost.megabytes:.0f} MB.\n")
    print("| Move | Median ms | 95th percentile | Slowest |\n|---|--:|--:|--:|")
    for name, times in seconds.items():
        figures = (median(times), quantiles(times, n=20)[-1], max(times))
        print(f"| {name} | {' | '.join(f'{1000 * figure:.0f}' for figure in figures)} |")


if __name__ == "__main__":
    main()
