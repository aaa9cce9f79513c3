"""What programs and stored files rely on, and how the library behaves inside other programs."""

import dataclasses
import gc
import inspect
import json
import pickle
import pydoc
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
import typer

import scd_av
from helpers import media
from scd_av.options import ROUTE_CHOICES, AnalyzeOptions, defaults
from scd_av.routes.choice import ROUTES
from scd_av_cli.main import build_app

ROOT = Path(__file__).parents[1]
STORED = Path(__file__).with_name("stored")
COMMANDS = typer.main.get_command(build_app()).commands


def surface():
    names = {}
    for name in scd_av.__all__:
        item = getattr(scd_av, name)
        if inspect.isfunction(item) or dataclasses.is_dataclass(item):
            names[name] = " ".join(inspect.signature(item).parameters)
        else:
            names[name] = " ".join(member for member in vars(item) if member[0] != "_")
    flags = {
        name: " ".join(
            flag for parameter in command.params for flag in parameter.opts if flag[0] == "-"
        )
        for name, command in COMMANDS.items()
    }
    return {"library": names, "flags": flags}


def test_the_public_surface_is_the_released_one():
    """Add to the stored file freely. Whatever is taken from it breaks someone's program."""
    assert surface() == json.loads((STORED / "surface.json").read_text())


def test_every_public_name_and_flag_is_in_the_manual():
    api, commands = ((ROOT / "docs" / name).read_text() for name in ("api.md", "commands.md"))
    assert [name for name in scd_av.__all__ if f"`{name}" not in api] == []
    assert {
        flag
        for flags in surface()["flags"].values()
        for flag in flags.split()
        if f"`{flag}" not in commands
    } == set()


def test_the_command_and_the_library_have_the_same_defaults():
    shared = defaults(AnalyzeOptions)
    for name in COMMANDS.keys() - {"export", "detectors"}:
        library = shared | {
            key: p.default for key, p in inspect.signature(getattr(scd_av, name)).parameters.items()
        }
        for parameter in COMMANDS[name].params:
            if parameter.name == "path":
                continue  # The command can take it from the result that --from names.
            if parameter.name in library and not parameter.required:
                # An option that can be repeated is None until it is given.
                default = None if library[parameter.name] == () else library[parameter.name]
                assert parameter.default == default == shared.get(parameter.name, default)


@pytest.mark.parametrize("name", ["analyze", "batch", "split", "evaluate", "Analyzer"])
def test_help_shows_and_explains_every_keyword(name):
    item = getattr(scd_av, name)
    keywords = inspect.signature(item).parameters
    assert {"detector", "sensitivity", "threads"} <= keywords.keys()
    text = pydoc.render_doc(item, renderer=pydoc.plaintext)
    assert [keyword for keyword in keywords if f"    {keyword}: " not in text] == []


def test_an_unknown_keyword_is_refused(tmp_path, mpeg):
    with pytest.raises(TypeError, match="min_shots"):
        scd_av.analyze(mpeg, min_shots=1)
    with pytest.raises(TypeError, match="per_shot"):
        scd_av.split(mpeg, tmp_path, per_shot=2)
    with pytest.raises(scd_av.OptionError, match="min_shots"):
        scd_av.batch(mpeg, tmp_path, min_shots=1)


def test_every_route_can_be_asked_for():
    assert ("auto", *(route.name for route in ROUTES)) == ROUTE_CHOICES


def test_a_plain_analysis_loads_no_extras(mpeg):
    code = "import scd_av, sys; scd_av.analyze(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code, mpeg], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {
        "jinja2",
        "PIL",
        "distributed",
        "opentimelineio",
        "torch",
        "rich",
        "scd_av.ratecontrol",
        "fsspec",
        "starlette",
        "pyarrow",
        "scd_av.sources.discs",
        "scd_av.sources.images",
        "scd_av.sources.parts",
        "scd_av.sources.streams",
    } & set(loaded)


def test_a_result_pickles_and_progress_is_reported(mpeg):
    calls, shots = [], []
    analysis = scd_av.analyze(mpeg, progress=lambda *call: calls.append(call), on_shot=shots.append)
    assert pickle.loads(pickle.dumps(analysis)) == analysis
    assert (calls[-1], tuple(shots)) == ((90, 1.0), analysis.shots)


def test_calls_from_several_threads_agree(mpeg, h264):
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(scd_av.analyze, [mpeg, h264] * 9))
    assert results == [scd_av.analyze(mpeg), scd_av.analyze(h264)] * 9


def test_500_calls_leak_nothing(tmp_path):
    frames = media.film((8, 8), (64, 48))
    paths = [
        media.write(tmp_path / "a.ts", frames),
        media.write(tmp_path / "a.mp4", frames, "libx264"),
    ]
    (tmp_path / "bad.ts").write_bytes(paths[0].read_bytes()[:400])
    process = psutil.Process()

    def usage_after(rounds):
        for _ in range(rounds):
            for path in paths:
                scd_av.analyze(path, threads=2, keyframes=tmp_path)
                next(scd_av.read_pictures(path, threads=2))  # left unfinished
            with pytest.raises(scd_av.InputError):
                scd_av.analyze(tmp_path / "bad.ts")
        gc.collect()
        return np.array([process.num_threads(), process.num_fds(), process.memory_info().rss >> 20])

    before = usage_after(20)
    assert np.all(usage_after(100) - before <= [0, 0, 15])
