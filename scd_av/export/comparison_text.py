"""A comparison in words, and the order of its rows. The terminal and the page share it."""

from typing import NamedTuple

from scd_av.formatting import counted
from scd_av.media.input.stream_info import MPEG_CODECS
from scd_av.options import DEFAULT_DETECTOR
from scd_av.positions import clock
from scd_av.scoring.comparison import BARE_DECODE, LEFT_OUT, WITH_KEYFRAMES, Comparison, Method

ROUTE_NAMES = ("compressed", "decoded")
_SAME_COST = 1.1  # Two times that are nearer than this ratio are not told apart.
_SHORT_DECODE_SECONDS = 0.2  # Below this, opening the file is much of every run.


class Row(NamedTuple):
    """One method, with its run on each of ROUTE_NAMES where it has one."""

    name: str
    runs: tuple[Method | None, ...]


def row_name(method: Method) -> str:
    has_efforts = method.name == DEFAULT_DETECTOR and method.effort != "normal"
    return f"{method.name}, {method.effort}" if has_efforts else method.name


def run_name(method: Method) -> str:
    return f"{row_name(method)} ({method.route})"


def seconds(time: float) -> str:
    """A long time has fewer decimals, so that its column stays narrow."""
    return f"{time:.3f}" if time < 10 else f"{time:.1f}"


def ratio(speed_up: float) -> str:
    """It has at most four characters."""
    if speed_up < 0.995:
        return f"{speed_up:.2f}"
    return f"{speed_up:.1f}" if speed_up < 99.95 else f"{speed_up:.0f}"


def routes_of(rows: list[Row]) -> list[int]:
    """The places in ROUTE_NAMES of the routes that were timed."""
    return [place for place in range(len(ROUTE_NAMES)) if any(row.runs[place] for row in rows)]


def side_by_side(comparison: Comparison) -> list[Row]:
    """The bare decode comes first, and then the default detector's rows."""
    runs: dict[str, dict[str, Method]] = {}
    for method in comparison.methods:
        runs.setdefault(row_name(method), {})[method.route] = method
    rows = [Row(name, tuple(map(routes.get, ROUTE_NAMES))) for name, routes in runs.items()]
    leading = (BARE_DECODE, DEFAULT_DETECTOR, DEFAULT_DETECTOR + WITH_KEYFRAMES)
    return sorted(rows, key=lambda row: (*leading, row.name).index(row.name))


def accuracy(method: Method) -> float | None:
    """F1 against the labels if there are any, and else against the default."""
    if method.score is None:
        return method.agreement
    return 1.0 if method.score.f1 is None else method.score.f1


def accuracy_basis(comparison: Comparison) -> str:
    has_labels = any(method.score for method in comparison.methods)
    return "the labels" if has_labels else "the default's own transitions"


def answer(comparison: Comparison) -> list[str]:
    """Sentences about the default, or about the first method if that was not timed."""
    bare, *methods = comparison.methods
    if not methods:
        return ["No method that was asked for can read this video."]
    own = next((method for method in methods if method.is_default), methods[0])
    subject = "The default" if own.is_default else own.name
    first = f"{subject} takes {_cost(own, bare)} decoding every frame"
    twins = [each for each in methods if each.name == own.name and each is not own]
    twins = [each for each in twins if each.route == "decoded"]
    effort = own.effort if own.route == "compressed" else "exhaustive"
    twin = next((each for each in twins if each.effort == effort), None)
    if twin is None:
        sentences = [f"{first}."]
    else:
        pictures = "decoded pictures" if own.route == "compressed" else "every decoded picture"
        sentences = [f"{first}, and {_cost(own, twin)} the same detector on {pictures}."]
        sentences += [_sameness(own, twin)] if own.is_default else []
    for method in methods:
        if (method.name, method.route) == (own.name + WITH_KEYFRAMES, own.route):
            sentences.append(
                f"With an image of each shot, it takes {_cost(method, bare)} decoding."
            )
    if own.score is not None:
        errors = f"{own.score.missed:,} missed, {own.score.false:,} false"
        sentences.append(f"Against the labels its F1 is {accuracy(own):.2f}: {errors}.")
    return sentences


def _cost(own: Method, other: Method) -> str:
    clock_name = "CPU" if own.cpu and other.cpu else "wall"
    saving = other.cpu / own.cpu if clock_name == "CPU" else other.wall / own.wall
    if saving >= _SAME_COST:
        return f"{saving:.1f} times less {clock_name} time than"
    if saving <= 1 / _SAME_COST:
        return f"{1 / saving:.1f} times as much {clock_name} time as"
    return f"about as much {clock_name} time as"


def _sameness(default: Method, twin: Method) -> str:
    count = default.transitions or 0
    if twin.agreement == 1 and twin.transitions == count:
        return f"Both found the same {count + 1:,} shots." if count else "Both found one shot."
    return (
        f"Their shots differ: the default found {counted(count, 'transition')} and the other "
        f"{twin.transitions:,}, which agree at F1 {twin.agreement or 0:.2f}."
    )


def caution(comparison: Comparison) -> str | None:
    if comparison.methods[0].cpu >= _SHORT_DECODE_SECONDS:
        return None
    return "This video decodes so quickly that fixed costs hide the gain. Try a longer one."


def conditions(comparison: Comparison) -> dict[str, str]:
    """What another needs to take the same measurement."""
    source = comparison.source
    length = f"{counted(source.frames, 'frame')}, {clock(source.duration)}"
    repeat = comparison.repeat or 1
    runs = "one run each" if repeat == 1 else f"the median of {repeat} runs"
    stated = {
        "File": source.path,
        "Video": f"{source.codec} {source.width}x{source.height}, {length}",
        "Timing": f"{counted(comparison.threads, 'thread')}, {runs}, without start-up",
    }
    if (machine := comparison.machine) is not None:
        stated["Machine"] = (
            f"{machine.processor}, {counted(machine.cores, 'core')}, {machine.system}"
        )
        stated["Versions"] = (
            f"scd-av {machine.scd_av}, Python {machine.python}, "
            f"PyAV {machine.pyav}, FFmpeg {machine.ffmpeg}"
        )
    return stated


def omissions(comparison: Comparison) -> list[str]:
    """Why a method or a route has no run."""
    notes = [each for each in comparison.warnings if each.startswith(LEFT_OUT)]
    notes = [note.partition("; ")[0].removeprefix(LEFT_OUT) for note in notes]
    rows = side_by_side(comparison)[1:]
    codec = comparison.source.codec
    if codec not in MPEG_CODECS:
        notes.insert(0, f"the compressed route reads MPEG-1/2, and this is {codec}")
    elif any(method.is_default and method.route == "decoded" for method in comparison.methods):
        notes.insert(0, f"the compressed route cannot parse this variant of {codec}")
    else:
        for place, need in enumerate(("full pixels", "macroblock types")):
            if names := [row.name for row in rows if row.runs[place] is None]:
                route = ROUTE_NAMES[place]
                notes.append(f"{', '.join(names)} on the {route} route, which has no {need}")
    return [f"{note}." for note in notes]
