"""The training command from end to end, on a few made-up clips, and each family of reels."""

import itertools

import numpy as np
import pytest

from helpers import media
from scd_av.kernels.network import load_layers
from training import corpus, drawn, footage, reels
from training.__main__ import main
from training.families import FAMILIES
from training.steps import NETWORKS


@pytest.fixture(scope="module")
def clips(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clips")
    for number in range(2):
        media.write(folder / f"{number}.ts", media.film((56, 56, 56), (128, 72), seed=3 * number))
        labels = "start\tend\tkind\n56\t56\tcut\n112\t112\tcut\n"
        (folder / f"{number}.labels.tsv").write_text(labels)
    return folder


@pytest.fixture(scope="module")
def editor(clips):
    editor = reels.Editor(
        [footage.load(path, path.with_suffix(".labels.tsv")) for path in clips.glob("*.ts")]
    )
    editor.reel_frames = 60
    return editor


@pytest.mark.parametrize("family", FAMILIES)
def test_a_seed_fixes_a_reel_and_its_labels_lie_in_order(editor, family):
    reel, again = (FAMILIES[family].make(np.random.default_rng(1), editor) for _ in range(2))
    assert reel.labels == again.labels
    assert np.array_equal(reel.frames[-1], again.frames[-1])
    assert {frame.shape for frame in reel.frames} == {(3, footage.HEIGHT, footage.WIDTH)}
    edges = [0, *(edge for label in reel.labels for edge in (label.start, label.end))]
    assert all(first <= second for first, second in itertools.pairwise([*edges, len(reel.frames)]))


def test_a_stopped_run_goes_on_and_gives_the_same_weights(clips, tmp_path, monkeypatch, capsys):
    pytest.importorskip("torch")
    # The workers are forked, so they see these too.
    monkeypatch.setattr(reels, "REEL_FRAMES", 100)
    monkeypatch.setattr(drawn, "_SHOTS_PER_CLIP", 1)
    for family in FAMILIES.keys() - {"ordinary"}:
        monkeypatch.delitem(FAMILIES, family)
    work, output = tmp_path / "work", tmp_path / "weights"
    words = [clips, "--work", work, "--output", output, "--folds", 2, "--reels", 1, "--steps", 40]

    def weights():
        return {path.name: path.read_bytes() for path in output.iterdir()}

    main([*map(str, words), "--cross-validate"])
    assert f"| {clips.name}, normal |" in capsys.readouterr().out
    for module in NETWORKS.values():
        layers = load_layers(output / module.WEIGHTS_FILE.name, module.SHAPE)
        assert all(np.isfinite(layer.weights).all() and layer.weights.any() for layer in layers)

    first = weights()
    kept = {path: path.stat().st_mtime_ns for path in work.glob(f"*/{corpus.REAL}*")}
    for path in [*work.glob("check-*"), work / "fusion-without-1.npy", *output.iterdir()]:
        path.unlink()
    main(list(map(str, words)))
    assert weights() == first
    assert kept
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
