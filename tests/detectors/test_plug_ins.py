import os
import re
import sys
from pathlib import Path

import pytest

from helpers import media

EXAMPLE = re.search(
    r"```python\n(# brightness\.py.*?)```",
    (Path(__file__).parents[2] / "docs/api.md").read_text(),
    re.S,
)[1]
CRASHING = """
class Crashing:
    needs = ()
    def feed(self, pictures): return 1 / 0
    def finish(self): return []
"""


@pytest.fixture
def installed(tmp_path):
    """The environment of a Python in which the manual's example is installed, with two bad ones."""
    (tmp_path / "brightness.py").write_text(EXAMPLE + CRASHING)
    record = tmp_path / "brightness-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: brightness\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[scd_av.detectors]\nbrightness = brightness:Brightness\n"
        "broken = nowhere:Nothing\ncrashing = brightness:Crashing\n"
    )
    return {"env": os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}}


def test_a_plug_in_is_listed_and_runs(installed, clip):
    listing = media.cli("detectors", **installed)
    assert "brightness" in listing.stdout
    assert "warning: the detector plug-in 'broken' is broken: ModuleNotFoundError" in listing.stderr
    result = media.cli_json(
        "analyze", clip, "--detector", "brightness", "--set", "step=15", **installed
    )
    assert [transition["start"] for transition in result["transitions"]] == media.CUTS


def test_a_broken_plug_in_stops_only_itself(installed, mpeg):
    assert len(media.cli_json("analyze", mpeg, **installed)["shots"]) == 4
    for name in ("broken", "crashing"):
        assert (
            f"'{name}' is broken"
            in media.cli("analyze", mpeg, "--detector", name, status=2, **installed).stderr
        )
