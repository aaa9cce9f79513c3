"""The commands as a Typer application, which gives the help, completion and usage errors."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from importlib import import_module
from typing import Annotated, Any, get_args

import typer
from typer.core import TyperCommand, TyperGroup

import scd_av
from scd_av.options import INPUT

from . import flags

# It is there for the help alone, as `config.expand` has taken it out by the time Typer looks.
_CONFIG = inspect.Parameter(
    "config",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        str | None, flags.option(INPUT, "FILE.toml", "Defaults for these options. Typed ones win.")
    ],
)


class _WithoutTypes:
    """Later versions of Typer show a Python type beside an argument, and beside --help."""

    def get_params(self, ctx: Any) -> Any:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if parameter.param_type_name == "argument" or not parameter.metavar:
                parameter.display_type_rich = lambda ctx: None
        return parameters


class _Command(_WithoutTypes, TyperCommand):
    pass


class _Group(_WithoutTypes, TyperGroup):
    pass


def build(panels: Mapping[str, Sequence[str]], only: str | None) -> typer.Typer:
    """`panels` has the names of the commands, under their headings."""
    app = typer.Typer(
        name="scd-av",
        cls=_Group,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
        epilog="Example: scd-av analyze film.mpg --keyframes out",
    )
    app.callback()(_root)
    for panel, names in panels.items():
        for name in names:
            if only in (None, name):
                module = import_module(f"scd_av_cli.{name}")
                example = f"Example: scd-av {name} {module.EXAMPLE}"
                command = for_typer(getattr(module, name))
                app.command(name, cls=_Command, rich_help_panel=panel, epilog=example)(command)
    return app


def for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """The command with Typer's annotations, and with --config."""

    @wraps(command)
    def annotated(config: str | None = None, **arguments: object) -> None:
        command(**arguments)

    signature = inspect.signature(command)
    parameters = [_annotated(each) for each in (*signature.parameters.values(), _CONFIG)]
    annotated.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    annotated.__annotations__ = {each.name: each.annotation for each in parameters}
    return annotated


def _annotated(parameter: inspect.Parameter) -> inspect.Parameter:
    value_type, flag = get_args(parameter.annotation)
    if flag.heading is None:
        info = typer.Argument(metavar=flag.placeholder, help=flag.help)
    else:
        info = typer.Option(
            *flag.names,
            metavar=flag.placeholder or "",  # With none, Typer would show a switch as <bool>.
            help=flag.help,
            rich_help_panel=flag.heading,
            autocompletion=(lambda: list(flag.choices)) if flag.choices else None,
        )
    return parameter.replace(annotation=Annotated[value_type, info])


def _show_version(asked: bool) -> None:
    if asked:
        print(f"scd-av {scd_av.__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", callback=_show_version, is_eager=True, help="Show the version."
        ),
    ] = False,
) -> None:
    """Find the shots in a video, decoding as little of it as it can."""
