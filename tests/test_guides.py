"""The guides' scripts and commands run as they are written."""

import csv
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import discs, media

ROOT = Path(__file__).parents[1]
needs_a_shell = pytest.mark.skipif(sys.platform != "linux", reason="needs bash and GNU tools")


def blocks(guide, language):
    text = (ROOT / "docs/guides" / guide).read_text()
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def run(folder, *command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "samples").mkdir()
    shutil.copy(ROOT / "samples/demo.mpg", tmp_path / "samples")
    return tmp_path


def test_from_a_folder_of_videos_to_arrays(folder, mpeg, h264):
    (folder / "videos").mkdir()
    for video in (mpeg, h264):
        shutil.copy(video, folder / "videos")
    (folder / "videos/notes.txt").write_text("no video")
    run(folder, sys.executable, "-c", "\n".join(blocks("frames-for-a-model.md", "python")))
    shapes = [np.load(path)["rgb"].shape for path in (folder / "arrays").iterdir()]
    assert shapes == [(32, 189, 336, 3)] * 2


def test_the_python_of_pyscenedetect_and_ours_give_the_same_cuts(folder):
    pytest.importorskip("scenedetect")
    theirs, ours, *others = blocks("from-pyscenedetect.md", "python")
    assert run(folder, sys.executable, "-c", theirs).split()[:2] == ["0", "65"]
    assert run(folder, sys.executable, "-c", "\n".join([ours, *others])).split()[:2] == ["0", "65"]


@needs_a_shell
def test_from_a_folder_of_discs_to_a_spreadsheet_and_clips(tmp_path):
    image = discs.author(tmp_path).with_suffix(".iso")
    (tmp_path / "discs").mkdir()
    shutil.copy(image, tmp_path / "discs/film.iso")
    # A review is ended by Ctrl-C once it has printed its address.
    review = """review() {
        mkfifo address; set -m; scd-av review "$@" --no-browser > address 2>&1 &
        { grep -q -m 1 http; kill -INT $!; cat; } < address; wait $!; }"""
    commands = "\n".join(blocks("archive-a-disc.md", "sh")).replace("scd-av review", "review")
    run(tmp_path, "bash", "-ec", f"{review}\n{commands}")
    with (tmp_path / "catalogue/shots.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [len(media.decode(tmp_path / row["clip"])) for row in rows] == [15, 15, *media.LENGTHS]
    assert rows[-1]["images"] == "stills/film.iso-title02/film-0004.jpg"


@needs_a_shell
def test_a_recording_that_is_still_growing(tmp_path):
    whole = media.write(tmp_path / "whole.ts")
    half = whole.stat().st_size // 2
    (recipe,) = (each for each in blocks("drive-ffmpeg.md", "sh") if "tail " in each)
    recorder = f"(sleep 1; tail -c +{half + 1} whole.ts >> recording.ts) & recorder=$!"
    script = f"head -c {half} whole.ts > recording.ts; {recorder}\n{recipe}"
    lines = run(tmp_path, "bash", "-ec", script).splitlines()
    assert [json.loads(line)["end"] for line in lines] == [*media.CUTS, 90]


@needs_a_shell
def test_scenes_for_av1an(folder):
    (recipe,) = (each for each in blocks("drive-ffmpeg.md", "sh") if "av1an " in each)
    export, _ = recipe.split("\nav1an ")
    run(folder, "bash", "-ec", f"scd-av analyze samples/demo.mpg -o out/shots.json\n{export}")
    document = json.loads((folder / "out/scenes.json").read_text())
    edges = [(scene["start_frame"], scene["end_frame"]) for scene in document["scenes"]]
    assert [start for start, _ in edges] == [0, *(end for _, end in edges[:-1])]
    assert edges[-1][1] == document["frames"] == len(media.decode(folder / "samples/demo.mpg"))
