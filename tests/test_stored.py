"""What users stored with a release must open whole. `stored/save.py` made the files."""

import json
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import scd_av
from scd_av.commands.batch.records import ClipRecord

STORED = Path(__file__).with_name("stored")
SAMPLE = Path(__file__).parents[1] / "samples" / "demo.mpg"


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request):
    return STORED / request.param


@pytest.fixture(params=["0.2.0", "0.3.0"])
def later_release(request):
    """These can also correct a result and make a dataset."""
    return STORED / request.param


def unpickle(release, function):
    return pickle.loads((release / "pickles" / f"{function}.pickle").read_bytes())


def assert_holds(new, old):
    """Every stored value is still there. A later release may have added members."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_holds(new[name], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def test_a_result_of_schema_1_opens_whole():
    document = json.loads((STORED / "result-1.json").read_text())
    assert_holds(scd_av.read_result(STORED / "result-1.json").to_dict(), document)


def test_a_result_with_only_the_required_fields_opens():
    analysis = scd_av.read_result(STORED / "result-1-minimal.json")
    assert [(shot.end, shot.keyframe, shot.blank) for shot in analysis.shots] == [
        (120, 60, False),
        (300, 204, False),
    ]
    assert analysis.transitions[0].end_time == 4.8


def test_a_result_with_images_opens_whole(release):
    analysis = scd_av.read_result(release / "result.json")
    assert_holds(analysis.to_dict(), json.loads((release / "result.json").read_text()))
    images = {release / image for shot in analysis.shots for image in shot.images}
    assert images == set((release / "images").iterdir())


def test_a_batch_folder_is_resumed(release, tmp_path):
    shutil.copytree(release / "batch", tmp_path / "batch")
    assert_is_resumed(tmp_path, shots=5)


def test_a_corrected_result_of_a_batch_is_resumed(later_release, tmp_path):
    shutil.copytree(later_release / "batch", tmp_path / "batch")
    shutil.copy(later_release / "corrected.json", tmp_path / "batch/reel/demo.mpg.json")
    assert_is_resumed(tmp_path, shots=6)


def assert_is_resumed(tmp_path, shots):
    saved = tmp_path / "batch/reel/demo.mpg.json"
    document = json.loads(saved.read_text())
    video = tmp_path / "videos/reel/demo.mpg"
    video.parent.mkdir(parents=True)
    shutil.copy(SAMPLE, video)
    modified = document.pop("batch")["modified"]
    os.utime(video, ns=(modified, modified))

    batch = scd_av.batch(tmp_path / "videos", tmp_path / "batch", min_shot="0.2s", exhaustive=True)
    assert [(file.status, file.shots) for file in batch.files] == [("skipped", shots)]
    assert_holds(scd_av.read_result(saved).to_dict(), document)


def test_a_record_of_clips_opens_whole(later_release):
    path = later_release / "dataset/reel/demo.mpg.clips"
    rows = [row._asdict() for row in ClipRecord.read(str(path)).rows]
    assert_holds(rows, json.loads(path.read_text())["rows"])


def test_side_data_is_still_written_as_it_was(release, tmp_path):
    scd_av.inspect(SAMPLE, frame=66, npz=tmp_path / "new.npz")
    with np.load(release / "side-data.npz") as old, np.load(tmp_path / "new.npz") as new:
        assert old["format_version"] == 1
        for name in old:
            assert new[name].dtype == old[name].dtype
            if name in ("luma", "chroma"):  # These are estimates, which may be bettered.
                np.testing.assert_allclose(new[name], old[name], atol=1)
            else:
                np.testing.assert_array_equal(new[name], old[name])


@pytest.mark.parametrize(
    "function",
    ["analyze", "batch", "compare", "encode", "evaluate", "inspect", "read_result", "split"],
)
def test_a_pickled_result_opens_whole(release, function):
    assert_pickle_is_whole(release, function)


@pytest.mark.parametrize("function", ["dataset", "edit"])
def test_a_pickled_result_of_a_later_function_opens_whole(later_release, function):
    assert_pickle_is_whole(later_release, function)


def test_a_pickled_sample_opens_whole():
    sample = unpickle(STORED / "0.3.0", "sample_frames")
    assert type(sample) is scd_av.Sample
    assert (len(sample.rgb), len(sample.times), len(sample.shots)) == (3, 3, 3)
    assert sample.rgb[0].shape[1:] == (16, 3)


def assert_pickle_is_whole(release, function):
    documents = json.loads((release / "pickles/documents.json").read_text())
    result = unpickle(release, function)
    assert_holds(json.loads(json.dumps(result.to_dict())), documents[function])
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_pickled_encoding_keeps_its_pictures(release):
    encoding = unpickle(release, "encode")
    assert [picture.frame for picture in encoding.runs[0].pictures] == list(range(encoding.frames))


def test_a_pickled_picture_opens_whole(release):
    stored, fresh = unpickle(release, "read_pictures"), next(scd_av.read_pictures(SAMPLE))
    assert type(stored) is scd_av.Picture
    for name, value in vars(stored).items():
        np.testing.assert_array_equal(value, getattr(fresh, name))


def test_a_pickled_export_is_the_saved_text(release):
    assert unpickle(release, "format_result") == (release / "result.json").read_text()
