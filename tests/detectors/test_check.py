"""The second stage of `fusion`, on made-up logits."""

import itertools
from contextlib import closing
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import scd_av
from helpers import media
from scd_av.analysis import file_pass
from scd_av.detectors.fusion import candidates, feature_table
from scd_av.detectors.fusion.blackouts import Blackouts
from scd_av.detectors.fusion.check import Check
from scd_av.kernels.network import CUT, GRADUAL, OUTPUTS
from scd_av.options import FileOptions, complete
from scd_av.pictures import join_frames, take_frames
from scd_av.sources.arrays import Arrays


def test_peaks_and_runs_are_candidates():
    logits = np.full((400, OUTPUTS), -9, "f4")
    logits[[10, 11, 20, 30, 31], CUT] = -1, -2, -7, 5, 4
    logits[40:50, GRADUAL] = -1, 1, 2, 2, -0.5, 2, 2, 1, -1, -1
    logits[100 : 101 + candidates.MAX_RUN, GRADUAL] = 3
    assert list(zip(*candidates.find(logits))) == [(10, 10), (30, 30), (31, 31), (41, 48)]


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 999), st.lists(st.integers(1, 899), max_size=30))
def test_the_logits_do_not_depend_on_the_batches(seed, splits):
    rng = np.random.default_rng(seed)
    luma = rng.integers(16, 235, (900, 18, 32), "u1")
    colors = rng.integers(16, 235, (900, 2, 9, 16), "u1")
    rows = rng.normal(size=(900, feature_table.COUNT)).astype("f4")
    logits = rng.normal(-6, 1.5, (900, OUTPUTS)).astype("f4")
    for start in rng.integers(900, size=5):
        logits[start : start + rng.choice([2, 9, 40, 255, 256, 257, 300]), GRADUAL] += 9

    def revised(edges):
        check = Check()
        parts = []
        for batch in itertools.starmap(slice, itertools.pairwise(edges)):
            check.expect(SimpleNamespace(thumbnails=luma[batch], colors=colors[batch]))
            parts.append(check.feed(rows[batch], logits[batch], last=batch.stop == 900))
        return np.concatenate(parts)

    whole = revised([0, 900])
    assert len(whole) == 900
    assert np.array_equal(revised([0, *sorted(splits), 900]), whole)


def test_another_scene_that_bursts_out_of_a_blackout_is_a_cut_and_lightning_is_none():
    def lit(seed):
        return [
            (image * gain).astype("u1")
            for image, gain in zip(media.scene(seed, 6, speed=0), [1, 0.9, 0.4, 0.2, 0.5, 0.9])
        ]

    night = [np.zeros((144, 256, 3), "u1")] * 12
    frames = [*lit(0), *night, *lit(0), *night, *lit(1), *night]
    batches = []
    with closing(Arrays(frames, Fraction(25))) as source:
        file_pass.run(
            source, complete(FileOptions, {}), log_frames=True, on_pictures=batches.append
        )
    pictures = join_frames(batches)
    for size in (1, 5, len(frames)):
        finder = Blackouts()
        parts = [take_frames(pictures, n, n + size) for n in range(0, len(frames), size)]
        assert [frame for part in parts for frame in finder.feed(part)] == [36]
    assert 36 in media.cuts_of(scd_av.analyze_frames(frames))
