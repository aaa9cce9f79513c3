import shutil
import sys
from pathlib import Path

import pytest
import typer

import scd_av
from helpers import media
from scd_av.files import outputs
from scd_av.files.config import keys_by_command
from scd_av_cli.main import build_app


def test_a_template_names_clips_and_stills(tmp_path, mpeg):
    template = "{stem}/{shot}_{start:05d}-{end}_{start_time:.1f}_{timecode}"
    expected = tmp_path / "film/2_00020-43_0.8_00-00-00-20"
    clip = scd_av.split(mpeg, tmp_path, name=template).clips[1]
    shot = scd_av.analyze(mpeg, keyframes=tmp_path, name=template).shots[1]
    assert (clip.path, *shot.images) == (f"{expected}.mp4", f"{expected}.jpg")
    assert Path(clip.path).exists()


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("{scene}", "{scene} is not one of"),
        ("{stem.__class__}{shot}", "is not one of"),
        ("../{shot}", "outside the output folder"),
        ("/{shot}", "outside the output folder"),
        ("{stem}", "every shot the same name"),
        ("{shot", "is no template"),
    ],
)
def test_a_bad_template_is_refused_before_the_video_is_opened(tmp_path, template, cause):
    with pytest.raises(scd_av.OptionError, match=cause):
        scd_av.split("missing.mpg", tmp_path, name=template)


def test_names_that_collide_later_are_refused_before_any_clip(tmp_path, mpeg):
    with pytest.raises(scd_av.OptionError, match="two shots would be named"):
        scd_av.split(mpeg, tmp_path, name="{start_time:.0f}", max_shot="5f")
    assert not list(tmp_path.iterdir())


def test_replaced_clips_are_named(tmp_path, h264):
    scd_av.split(h264, tmp_path / "out")
    shutil.copy(h264, tmp_path)
    (warning,) = scd_av.split(tmp_path / h264.name, tmp_path / "out").warnings
    assert warning.startswith(f"replaced 4 older clips: {tmp_path / 'out/film-0001.mp4'}")


def test_a_commands_table_wins_over_the_top_and_the_command_line_over_both(tmp_path, mpeg):
    config = tmp_path / "a.toml"
    config.write_text('max-shot = "1f"\ncrf = 30\nstrict = true\n[analyze]\nmax_shot = "12f"\n')

    def outcome(*flags):
        result = media.cli_json("analyze", mpeg, "--config", config, *flags)
        return len(result["shots"]), result["effort"]

    assert outcome() == (8, "exhaustive")
    assert outcome("--max-shot", "9s", "--no-strict") == (4, "normal")
    assert len(scd_av.analyze(mpeg, config=config).shots) == 8
    assert len(scd_av.analyze(mpeg, config=config, max_shot=None).shots) == 4


def test_defaults_that_cannot_apply_are_left_out(tmp_path, mpeg):
    config = tmp_path / "a.toml"
    config.write_text('min-shot = "21f"\nsensitivity = 0.6\n')
    result = media.cli_json("analyze", mpeg, "--config", config, "--detector", "histogram")
    assert result["detector"] == "histogram"
    media.cli("analyze", mpeg, "-o", tmp_path / "a.json")
    split = media.cli_json(
        "split", "--from", tmp_path / "a.json", "-o", tmp_path, "--config", config
    )
    assert len(split["clips"]) == 4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("min_shots = 1", "min_shots is not an option; the nearest is min_shot"),
        ("[split]\ncfr = 1", "split.cfr is not an option; the nearest is crf"),
        ("[analyse]\nthreads = 1", "analyse is not an option; the nearest is analyze"),
        ('threads = "two"', "threads must be a whole number"),
        ("threads =", "not TOML"),
    ],
)
def test_a_mistake_in_the_config_is_named(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(scd_av.OptionError, match=f"a.toml: {cause}"):
        scd_av.analyze("missing.mpg", config=tmp_path / "a.toml")


def test_the_config_knows_every_flag():
    no_defaults = {"config", "add", "remove", "move"}
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = [flag for each in command.params for flag in each.opts if flag.startswith("--")]
        keys = {flag[2:].replace("-", "_") for flag in flags}
        assert keys - no_defaults == keys_by_command()[name].keys(), name


def test_a_rename_that_windows_refuses_for_a_moment_is_tried_again(tmp_path, monkeypatch):
    refusals = [PermissionError(), PermissionError()]
    replace = Path.replace

    def refusing(path, target):
        if refusals:
            raise refusals.pop()
        return replace(path, target)

    monkeypatch.setattr(outputs, "_REPLACE_PAUSES", (0, 0))
    monkeypatch.setattr(Path, "replace", refusing)
    outputs.write_file(tmp_path / "a.txt", "whole")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_outputs_that_differ_only_in_case_are_refused_on_macos(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(scd_av.OutputError, match="named for two outputs"):
        outputs.check_files([tmp_path / "a.csv", tmp_path / "A.csv"])


def test_a_dash_is_not_taken_for_the_name_of_a_file(mpeg):
    with pytest.raises(scd_av.OptionError, match="name a file"):
        scd_av.analyze(mpeg, scores="-")


@pytest.mark.parametrize("value", ['"pixel"', '["pixel"]'])
def test_compare_takes_its_methods_from_a_config(tmp_path, mpeg, value):
    (tmp_path / "a.toml").write_text(f"[compare]\ndetector = {value}\n")
    named = scd_av.compare(mpeg, detectors=["pixel"])
    configured = scd_av.compare(mpeg, config=tmp_path / "a.toml")
    assert [each.name for each in configured.methods] == [each.name for each in named.methods]
