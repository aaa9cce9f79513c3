"""Saves what users can store with the installed release, in a folder named after its version.

Run it once for each release, in an empty folder with a plain name, as the files record their paths:

    python tests/stored/save.py

`test_stored.py` then holds every later release to these files.
"""

import json
import pickle
import shutil
from pathlib import Path

import scd_av

STORED = Path(__file__).parent
SAMPLES = STORED.parents[1] / "samples"


def results_of_every_function():
    analysis = scd_av.analyze("demo.mpg", keyframes="images", per_shot=2, image_width=48)
    return {
        "analyze": analysis,
        "batch": scd_av.batch("videos", "batch", min_shot="0.2s", exhaustive=True, jobs=1),
        "dataset": scd_av.batch("videos", "dataset", clips="copies", smart=True, jobs=1),
        "edit": scd_av.edit(analysis, add=[30, "280~290:fade"]),
        "compare": scd_av.compare("demo.mpg", detectors=["fusion"], truth="demo.labels.tsv"),
        "encode": scd_av.encode("demo.mpg", "encoded.m2v", bitrate="400k"),
        "evaluate": scd_av.evaluate("demo.mpg"),
        "format_result": scd_av.format_result(analysis),
        "inspect": scd_av.inspect("demo.mpg", frame=66, npz="side-data.npz"),
        "read_pictures": next(scd_av.read_pictures("demo.mpg")),
        "sample_frames": scd_av.sample_frames("demo.mpg", total=3, width=16),
        "split": scd_av.split("demo.mpg", "clips", smart=True),
    }


def main():
    Path("videos/reel").mkdir(parents=True)
    Path("videos/empty.mpg").touch()
    shutil.copy(SAMPLES / "demo.mpg", "videos/reel")
    for name in ("demo.mpg", "demo.labels.tsv"):
        shutil.copy(SAMPLES / name, name)

    results = results_of_every_function()
    Path("result.json").write_text(results["format_result"])
    results["read_result"] = scd_av.read_result("result.json")
    scd_av.edit("batch/reel/demo.mpg.json", "corrected.json", add=30)

    target = STORED / scd_av.__version__
    (target / "pickles").mkdir(parents=True)
    for name, result in results.items():
        (target / "pickles" / f"{name}.pickle").write_bytes(pickle.dumps(result))
    documents = {name: r.to_dict() for name, r in results.items() if hasattr(r, "to_dict")}
    (target / "pickles" / "documents.json").write_text(json.dumps(documents) + "\n")
    for name in ("images", "batch", "dataset"):
        shutil.copytree(name, target / name)
    for name in ("result.json", "corrected.json", "side-data.npz"):
        shutil.copy(name, target)


if __name__ == "__main__":
    main()
