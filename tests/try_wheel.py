"""Does the main job with the scd-av that is installed, in an empty folder: try_wheel.py VIDEO."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path


def main(sample):
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments):
            subprocess.run([sys.executable, "-m", "scd_av_cli", *arguments], cwd=folder, check=True)

        run("analyze", sample, "--keyframes", "stills", "--html", "report.html", "-o", "shots.json")
        run("export", "shots.json", "-o", "shots.edl")
        run("split", "--from", "shots.json", "-o", "clips")
        run("batch", "clips", "-o", "results")
        shots = json.loads(Path(folder, "shots.json").read_bytes())["shots"]
        stills = list(Path(folder, "stills").iterdir())
        results = list(Path(folder, "results").glob("*.json"))
        assert len(shots) == len(stills) == len(results) == 5
        frames = sum(json.loads(path.read_bytes())["source"]["frames"] for path in results)
        assert frames == shots[-1]["end"]


if __name__ == "__main__":
    main(str(Path(sys.argv[1]).resolve()))
