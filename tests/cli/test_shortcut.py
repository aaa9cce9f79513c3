"""The quick reading of a command line, against Typer's."""

import contextlib
from functools import wraps
from importlib import import_module

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

from scd_av_cli import main, shortcut
from scd_av_cli.app import for_typer
from scd_av_cli.main import with_wildcards_expanded

NAMES = [name for names in main.COMMANDS.values() for name in names]
VALUES = ["a.mpg", "-", "3", "0.5", "1_0", "-2", "a=b", "", "--quiet"]


def command_named(name):
    return getattr(import_module(f"scd_av_cli.{name}"), name)


@pytest.mark.parametrize("name", NAMES)
def test_what_it_reads_is_what_typer_reads(name):
    calls = []
    app = typer.Typer(add_completion=False)
    app.command()(for_typer(wraps(command_named(name))(lambda **keywords: calls.append(keywords))))
    parser = typer.main.get_command(app)
    flags = [flag for parameter in parser.params for flag in parameter.opts if flag[0] == "-"]
    piece = st.tuples(st.sampled_from(flags), st.sampled_from(VALUES) | st.none())
    example = import_module(f"scd_av_cli.{name}").EXAMPLE.split()
    assert shortcut.read_arguments(command_named(name), example) is not None

    @given(st.sampled_from([[], example]), st.lists(piece, max_size=3))
    def agrees(start, pieces):
        words = start + [word for piece in pieces for word in piece if word is not None]
        keywords = shortcut.read_arguments(command_named(name), words)
        if keywords is not None:
            calls.clear()
            with contextlib.suppress(SystemExit):
                parser(words)
            assert calls == [keywords]

    agrees()


def test_wildcards_are_expanded_as_windows_needs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("b[1].mpg", "a.mpg", "b1.mpg"):
        (tmp_path / name).touch()
    words = ["batch", "?.mpg", "b[1]*", "*.ts"]
    assert with_wildcards_expanded(words) == ["batch", "a.mpg", "b[1].mpg", "*.ts"]
