import random
import shutil

import pytest

import scd_av
from helpers import discs, fuzz_containers, media


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return discs.author(tmp_path_factory.mktemp("disc"))


@pytest.fixture
def disc(original, tmp_path):
    return shutil.copytree(original, tmp_path / "in/Harbour")


def divide(disc, parts):
    """Spread the title set over several VOB files, as a long film is."""
    data = (disc / "VIDEO_TS/VTS_01_1.VOB").read_bytes()
    size = -(-len(data) // 2048 // parts) * 2048
    for part in range(parts):
        (disc / f"VIDEO_TS/VTS_01_{part + 1}.VOB").write_bytes(data[part * size :][:size])


@pytest.mark.parametrize("name", ["Harbour", "Harbour/VIDEO_TS", "Harbour.iso"])
def test_the_longest_title_is_taken_and_the_others_are_listed(original, tmp_path, name):
    analysis = scd_av.analyze(original.parent / name, keyframes=tmp_path)
    assert media.places(analysis) == media.places(scd_av.analyze(original.parent / "long.mpg"))
    assert (analysis.source.title, analysis.damaged_frames) == (2, 0)
    (warning,) = analysis.warnings
    assert "took title 2 of the titles 1 (" in warning
    assert analysis.shots[3].images == (str(tmp_path / "Harbour-0004.jpg"),)


def test_another_title_can_be_chosen_and_is_found_again(disc, tmp_path):
    media.cli("analyze", disc, "--title", 1, "-o", tmp_path / "a.json")
    assert media.cuts_of(scd_av.read_result(tmp_path / "a.json")) == discs.SHORT_CUTS
    clips = media.cli_json("split", "--from", tmp_path / "a.json", "-o", tmp_path)["clips"]
    assert [len(media.decode(clip["path"])) for clip in clips] == [15, 15]
    with pytest.raises(scd_av.InputError, match="no title 7; choose from 1"):
        scd_av.analyze(disc, title=7)
    with pytest.raises(scd_av.OptionError, match="is of title 1"):
        scd_av.split(None, tmp_path, from_=tmp_path / "a.json", title=2)


def test_names_in_lower_case_and_a_title_in_several_files(disc):
    divide(disc, 3)
    for path in [*disc.glob("*/*"), disc / "VIDEO_TS"]:
        path.rename(path.with_name(path.name.lower()))
    analysis = scd_av.analyze(disc, strict=True)
    assert (media.cuts_of(analysis), analysis.source.frames) == (media.CUTS, 90)


def test_without_an_ifo_the_names_of_the_vobs_decide(disc):
    divide(disc, 2)
    for path in [*disc.rglob("*.IFO"), *disc.rglob("*.BUP")]:
        path.unlink()
    assert media.cuts_of(scd_av.analyze(disc)) == [15, 30, *(30 + cut for cut in media.CUTS)]


def test_a_corrupt_ifo_gives_way_to_its_backup_or_is_named(disc):
    for name in ("VTS_01_0.IFO", "VTS_01_0.BUP"):
        assert media.cuts_of(scd_av.analyze(disc)) == media.CUTS
        path = disc / "VIDEO_TS" / name
        path.write_bytes(path.read_bytes()[:2100])
    with pytest.raises(scd_av.InputError, match=r"Harbour: VTS_01_0.IFO is corrupt"):
        scd_av.analyze(disc)


@pytest.mark.parametrize(
    ("part", "content", "cause"),
    [(2, None, "VTS_01_2.VOB is missing"), (2, b"", "is empty"), (3, None, "a part is missing")],
)
def test_a_lost_part_is_named(disc, part, content, cause):
    divide(disc, 3)
    path = disc / f"VIDEO_TS/VTS_01_{part}.VOB"
    path.unlink()
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(scd_av.InputError, match=cause):
        scd_av.analyze(disc)


def test_a_scrambled_disc_is_refused(disc):
    path = disc / "VIDEO_TS/VTS_01_1.VOB"
    data = bytearray(path.read_bytes())
    for sector in range(0, len(data), 2048):
        if data.startswith(b"\0\0\1\xe0", sector + 14):
            data[sector + 20] |= 0x10
    path.write_bytes(data)
    with pytest.raises(scd_av.InputError, match="scrambled"):
        scd_av.analyze(disc)


def test_a_batch_takes_a_disc_as_one_item(disc, original, tmp_path):
    shutil.copy(original.parent / "Harbour.iso", disc.parent / "Other.iso")
    files = scd_av.batch(disc.parent, tmp_path / "out", jobs=1).files
    assert sorted((file.path, file.shots) for file in files) == [
        (str(disc), 4),
        (str(disc.parent / "Other.iso"), 4),
    ]


def test_the_other_commands_read_a_disc(disc):
    assert len(scd_av.inspect(disc).pictures) == 90
    assert scd_av.compare(disc, detectors=["ifc"]).methods[-1].transitions == 3
    with pytest.raises(scd_av.OutputError, match="cannot point at a DVD's title"):
        scd_av.format_result(scd_av.analyze(disc), "edl")


def test_mutated_tables_are_read_or_refused(original, tmp_path):
    rng = random.Random(0)
    seeds = [*sorted(original.rglob("*.IFO")), media.write(tmp_path / "a.ts", audio="mp2")]
    image = fuzz_containers.sparse_seed((original.parent / "Harbour.iso").read_bytes())
    for intact in (*(seed.read_bytes()[:8192] for seed in seeds), image):
        used = [place for place, byte in enumerate(intact) if byte not in (0, 255)]
        for _ in range(300):
            data = bytearray(intact)
            for place in rng.sample(used, 3):
                data[place - rng.randrange(2)] = rng.randrange(256)
            fuzz_containers.exercise(bytes(data[: rng.choice([None, rng.randrange(8192)])]))
