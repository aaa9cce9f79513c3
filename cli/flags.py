"""The flags that commands share, so that each has one name and one meaning."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from pathlib import Path
from typing import Annotated, NamedTuple, get_args, get_origin

from scd_av.detectors.names import BUILT_IN
from scd_av.errors import OptionError
from scd_av.export import FORMATS, implied_format
from scd_av.files import outputs
from scd_av.files.extensions import has_binary_name
from scd_av.options import INPUT, OUTPUT, FileOptions, Option, check_choice, definitions
from scd_av.sources.locating import files_of

from .terminal import warn

REPORT_FORMATS = ("table", "json", "jsonl", "csv")


class Flag(NamedTuple):
    """What annotates a command's parameter. `app.py` turns it into Typer's own kind."""

    placeholder: str | None
    help: str
    heading: str | None = None  # An argument has none.
    names: Sequence[str] = ()  # If an option has none, it is named after its parameter.
    choices: Sequence[str] = ()  # They are offered to the shell, and the library checks them.


def option(
    heading: str, placeholder: str | None, help: str, *names: str, choices: Sequence[str] = ()
) -> Flag:
    return Flag(placeholder, help, heading, names, tuple(choices))


def argument(placeholder: str, help: str) -> Flag:
    return Flag(placeholder, help)


def with_library_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each option that its `**options: Unpack[Group]` stands for."""
    signature = inspect.signature(command)
    *parameters, options = signature.parameters.values()
    (group,) = get_args(options.annotation)
    for name, (value_type, definition) in definitions(group).items():
        parameters.append(
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=definition.default,
                annotation=Annotated[_flag_type(value_type), _flag(name, definition)],
            )
        )

    @wraps(command)
    def with_flags(**arguments: list[str] | None) -> None:
        command(**arguments | {"parameters": parse_parameters(arguments["parameters"])})

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return with_flags


def _flag(name: str, definition: Option) -> Flag:
    flag = definition.flag or "--" + name.replace("_", "-")
    choices = list(BUILT_IN) if name == "detector" else definition.choices
    return option(
        definition.heading, definition.placeholder, definition.help, flag, choices=choices
    )


def _flag_type(value_type: object) -> object:
    """The type in which Typer should hand over an option that has this type in the library."""
    if value_type in (bool, int, str, int | None, float | None):
        return value_type
    if any(get_origin(member) is Mapping for member in get_args(value_type)):
        return list[str] | None
    # The library reads all else, such as a time or a crop, from text.
    return str | None


def _library_flag(name: str) -> Flag:
    _, definition = definitions(FileOptions)[name]
    return _flag(name, definition)


_VIDEO_HELP = "A video or its parts, a DVD, numbered images, a URL, or - for a pipe."
Video = Annotated[list[str], argument("VIDEO", _VIDEO_HELP)]
OptionalVideo = Annotated[list[str] | None, argument("VIDEO", _VIDEO_HELP)]
SavedResult = Annotated[str, argument("RESULT.json", "A result saved as JSON.")]
Title = Annotated[int | None, _library_flag("title")]
Rate = Annotated[str | None, _library_flag("rate")]
TransitionList = Annotated[
    str | None,
    option(INPUT, "LIST", "Take the transitions from a result, a list or an EDL.", "--from"),
]
Start = Annotated[str | None, _library_flag("start")]
End = Annotated[str | None, _library_flag("end")]
Stream = Annotated[int | None, _library_flag("stream")]
Threads = Annotated[int | None, _library_flag("threads")]

Truth = Annotated[str | None, option(INPUT, "LABELS", "A file of the true transitions.")]
Tolerance = Annotated[
    int, option(INPUT, "FRAMES", "How far a detected transition may be from its label.")
]

ExportFormat = Annotated[
    str | None,
    option(
        OUTPUT,
        "NAME",
        f"table, {', '.join(FORMATS)}. Default: by -o's extension, or table.",
        "--format",
        "-f",
        choices=["table", *FORMATS],
    ),
]
ReportFormat = Annotated[
    str | None,
    option(
        OUTPUT,
        "NAME",
        "table, json, jsonl or csv. Default: table.",
        "--format",
        "-f",
        choices=REPORT_FORMATS,
    ),
]
OutputFile = Annotated[
    str | None,
    option(
        OUTPUT, "PATH", "Write the result here, in the format of its extension.", "--output", "-o"
    ),
]
OutputFolder = Annotated[str, option(OUTPUT, "DIR", "The folder to write in.", "--output", "-o")]
Html = Annotated[str | None, option(OUTPUT, "PATH", "Write a self-contained HTML report.")]
Quiet = Annotated[bool, option(OUTPUT, None, "Show no progress bar.", "--quiet", "-q")]


def parse_parameters(settings: list[str] | None) -> dict[str, str] | None:
    parameters = {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise OptionError(f"set: {name!r} is not NAME=VALUE")
        parameters[name.strip()] = value
    return parameters or None


def check_is_for_text(option: str, path: str | None, endings: str) -> None:
    if path is not None and has_binary_name(path):
        cause = f"a {Path(path).suffix} file cannot be written; name a {endings} file"
        raise OptionError(f"{option}: {cause}")


def plan_output(
    format: str | None,
    output: str | None,
    formats: Sequence[str],
    inputs: Sequence[str | None] = (),
    other_outputs: Sequence[str | None] = (),
) -> tuple[str, str | None]:
    """The format and the path (None for standard output), both checked before any work."""
    path = None if output == "-" else output
    if format is None and path is not None and path.lower().endswith((".html", ".htm")):
        raise OptionError("output: for an HTML report, use --html")
    outputs.check_files([path, *other_outputs], files_of(inputs))
    check_is_for_text("output", path, ".csv, .json or .txt")
    if not format and path:
        format = implied_format(path)
    check_choice("format", format or "table", formats)
    if format is None and path and Path(path).suffix.lower() not in ("", ".txt"):
        warn(["its extension implies no format, so it gets the table; see --format"], path)
    return format or "table", path
