"""The options that several commands share, each defined once, and the checks on their values.

A field of one of the typed dicts below becomes a keyword of every function that takes that dict,
and a flag of every command that does, with the same default and help.
"""

import inspect
import numbers
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import IO, Annotated, NamedTuple, TypedDict, TypeVar, cast, get_args

from scd_av.errors import CallError, OptionError
from scd_av.positions import Position, Time, parse_position

FilePath = str | os.PathLike[str]
# A path or URL, the parts of one stream, a whole file's bytes, or a binary file object.
Video = FilePath | Sequence[FilePath] | bytes | bytearray | memoryview | IO[bytes]
Rate = str | float | Fraction
# It is called with the frames done, and the share of the work that they are, if that is known.
Progress = Callable[[int, float | None], None]

DEFAULT_DETECTOR = "fusion"
ROUTE_CHOICES = ("auto", "compressed", "decoded")
EFFORTS = ("fast", "normal", "exhaustive")
SHORT_SHOT_RULES = ("merge", "drop")
IMAGE_FORMATS = ("jpg", "png", "webp")
CLIP_CODECS = ("h264", "hevc", "prores", "ffv1")
CRF = 18  # At this quality, x264's clips show no visible loss.
TOLERANCE = 2  # A report may miss its label by this many frames.
MAX_USEFUL_THREADS = 8  # One file cannot keep more busy.
MIN_CROP_SIDE = 16
LAST_SHOT = 10**9  # It stands for the end of an open range.
MAX_FRAME_RATE = 1000

# The headings under which a command's help lists its options.
INPUT = "Input"
DETECTION = "Detection"
SHOTS = "Shots"
IMAGES = "Images"
CLIPS = "Clips"
OUTPUT = "Output"


class Option(NamedTuple):
    """All that defines an option, besides its name and type."""

    default: object
    heading: str
    placeholder: str | None  # It stands for the value in the help. A switch has none.
    help: str
    choices: tuple[str, ...] = ()
    flag: str | None = None  # Without one, the flag is the option's name with - for _.


class DetectionOptions(TypedDict, total=False):
    """What decides the transitions, and how hard to work for them."""

    detector: Annotated[str, Option(DEFAULT_DETECTOR, DETECTION, "NAME", "See scd-av detectors.")]
    sensitivity: Annotated[
        float | None,
        Option(None, DETECTION, "0..1", "For fusion: higher finds more. Default: 0.5."),
    ]
    parameters: Annotated[
        Mapping[str, object] | None,
        Option(
            None, DETECTION, "NAME=VALUE", "Set a detector's parameter. Repeatable.", flag="--set"
        ),
    ]
    route: Annotated[
        str, Option("auto", DETECTION, "ROUTE", "auto, compressed or decoded.", ROUTE_CHOICES)
    ]
    effort: Annotated[
        str,
        Option(
            "normal",
            DETECTION,
            "LEVEL",
            "How many pictures to read: fast, normal or exhaustive.",
            EFFORTS,
        ),
    ]
    exhaustive: Annotated[bool, Option(False, DETECTION, None, "The same as --effort exhaustive.")]
    threads: Annotated[
        int | None,
        Option(None, INPUT, "N", "The most threads to use. Default: the cores, up to 8."),
    ]


class ShotOptions(DetectionOptions, total=False):
    """What decides the shots of one stream."""

    min_shot: Annotated[Time | None, Option(None, SHOTS, "TIME", "Merge or drop shorter shots.")]
    max_shot: Annotated[Time | None, Option(None, SHOTS, "TIME", "Divide longer shots.")]
    short_shots: Annotated[str, Option("merge", SHOTS, "RULE", "merge or drop.", SHORT_SHOT_RULES)]
    start: Annotated[
        Time | None, Option(None, INPUT, "TIME", "Begin here: 12.5s, 1:02:03.5 or 300f.")
    ]
    end: Annotated[Time | None, Option(None, INPUT, "TIME", "Stop just before here.")]
    crop: Annotated[
        str | Sequence[int] | None,
        Option(None, INPUT, "W:H:X:Y", "Look at this region alone. Images stay whole."),
    ]
    strict: Annotated[bool, Option(False, INPUT, None, "Fail on damage instead of warning.")]


class FileOptions(ShotOptions, total=False):
    """What decides the shots of a file, which may hold several streams."""

    stream: Annotated[
        int | None,
        Option(None, INPUT, "N", "The video stream, by FFmpeg's index. Default: the best."),
    ]
    title: Annotated[int | None, Option(None, INPUT, "N", "A DVD's title. Default: the longest.")]
    rate: Annotated[
        Rate | None, Option(None, INPUT, "FPS", "The frame rate of numbered images. Default: 25.")
    ]


class BudgetOptions(TypedDict, total=False):
    """How many images a shot gets."""

    per_shot: Annotated[int, Option(1, IMAGES, "N", "Images for each shot.")]
    total: Annotated[int | None, Option(None, IMAGES, "N", "Images for the whole video.")]
    distinct: Annotated[
        bool, Option(False, IMAGES, None, "No images of shots that repeat an earlier one.")
    ]


class ImageOptions(BudgetOptions, total=False):
    """How many images there are, and of what kind."""

    image_format: Annotated[str, Option("jpg", IMAGES, "TYPE", "jpg, png or webp.", IMAGE_FORMATS)]
    image_width: Annotated[
        int | None, Option(None, IMAGES, "PIXELS", "Scale images to this width.")
    ]


class NameOptions(TypedDict, total=False):
    name: Annotated[
        str | None,
        Option(None, OUTPUT, "TEMPLATE", "Name clips and images, such as {stem}_{start:05d}."),
    ]


class ClipOptions(TypedDict, total=False):
    """Which frames a shot's clip holds, and how they are coded."""

    copy: Annotated[bool, Option(False, CLIPS, None, "Cut at I-frames, without re-encoding.")]
    smart: Annotated[
        bool, Option(False, CLIPS, None, "Cut exactly, and re-encode only what cannot be copied.")
    ]
    codec: Annotated[
        str | None,
        Option(None, CLIPS, "NAME", "h264, hevc, prores or ffv1. Default: h264.", CLIP_CODECS),
    ]
    shots: Annotated[
        str | int | Sequence[int] | None,
        Option(None, CLIPS, "LIST", "Cut only these shots, such as 3,5-7."),
    ]
    trim_transitions: Annotated[
        bool, Option(False, CLIPS, None, "Leave out the frames of gradual transitions.")
    ]
    skip_blank: Annotated[bool, Option(False, CLIPS, None, "Leave out blank shots.")]
    crf: Annotated[int, Option(CRF, CLIPS, "0..51", "H.264 or HEVC quality; lower is better.")]
    clip_height: Annotated[
        int | None, Option(None, CLIPS, "PIXELS", "Scale taller video down to this height.")
    ]


class AnalyzeOptions(NameOptions, ImageOptions, FileOptions, total=False):
    """All that `analyze` takes."""


class FramesOptions(NameOptions, ImageOptions, ShotOptions, total=False):
    """All that `analyze_frames` takes."""


class SampleOptions(BudgetOptions, FileOptions, total=False):
    """All that `sample_frames` takes."""


class SplitOptions(NameOptions, ClipOptions, FileOptions, total=False):
    """All that `split` takes."""


class BatchOptions(AnalyzeOptions, ClipOptions, total=False):
    """All that `batch` takes, which is every option."""


Options = TypeVar("Options", bound=Mapping[str, object])
Function = TypeVar("Function", bound=Callable[..., object])


def definitions(group: type) -> dict[str, tuple[object, Option]]:
    """The type and the definition of each option of a group, by its name."""
    found = {}
    for name, annotation in group.__annotations__.items():
        value_type, option = get_args(annotation)
        found[name] = (value_type, option)
    return found


def defaults(group: type[Options]) -> Options:
    return cast(Options, {name: option.default for name, (_, option) in definitions(group).items()})


def complete(group: type[Options], given: Mapping[str, object]) -> Options:
    """Every option of the group, as given or else by default, with its value checked."""
    unknown = given.keys() - group.__annotations__.keys()
    if unknown:
        raise CallError(unknown_keyword(min(unknown), group))
    for name, (value_type, _) in definitions(group).items():
        is_number = value_type in (int, int | None, float | None)
        is_missing = value_type is int and given.get(name, 0) is None
        is_other = isinstance(given.get(name), str | bytes | list | tuple | dict)
        if is_number and (is_missing or is_other):
            raise CallError(f"{name} must be a number, not {given[name]!r}")
    _check(cast(BatchOptions, {**defaults(BatchOptions), **given}))
    return cast(Options, {**defaults(group), **given})


def unknown_keyword(name: str, group: type) -> str:
    import difflib

    advice = "; docs/api.md lists the options"
    if name == "threshold":
        advice = '; write sensitivity=0.6 to find more, or parameters={"threshold": N} for a method'
    elif nearest := difflib.get_close_matches(name, group.__annotations__, 1):
        advice = f"; did you mean {nearest[0]}?"
    return f"got an unexpected keyword argument {name!r}{advice}"


def spell_out_options(function: Function) -> Function:
    """Make `help` show each keyword that the function's `**options: Unpack[Group]` stands for."""
    signature = inspect.signature(function)
    *parameters, options = signature.parameters.values()
    (group,) = get_args(options.annotation)
    lines = ["", "Options, as on the command line:"]
    for name, (value_type, option) in definitions(group).items():
        parameters.append(
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=value_type
            )
        )
        lines.append(f"    {name}: {option.help}")
    function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    function.__doc__ = "\n".join([inspect.cleandoc(function.__doc__ or ""), *lines])
    return function


def only(group: type[Options], options: Mapping[str, object]) -> Options:
    """Those of the options that belong to the group."""
    return cast(Options, {key: options[key] for key in group.__annotations__ if key in options})


def _check(options: BatchOptions) -> None:
    for name, (_, option) in definitions(BatchOptions).items():
        if option.choices and options.get(name) is not option.default:
            check_choice(name.replace("_", "-"), options.get(name), option.choices)
    effort_of(options)
    thread_count(options["threads"])
    parse_crop(options["crop"])
    parse_rate(options["rate"])
    _check_start_and_end(options["start"], options["end"])
    _check_shot_lengths(options["min_shot"], options["max_shot"])
    check_count("per-shot", options["per_shot"], 1, 1000)
    if options["total"] is not None:
        check_count("total", options["total"], 1, 10**9)
        if options["per_shot"] != 1:
            raise OptionError("--total counts the whole video's images, so it takes no --per-shot")
    if options["image_width"] is not None:
        check_range("image-width", options["image_width"], 8, 8192)
    _check_clips(options)


def _check_clips(options: ClipOptions) -> None:
    check_range("crf", options["crf"], 0, 51)
    if options["clip_height"] is not None:
        check_range("clip-height", options["clip_height"], 8, 8192)
    parse_shots(options["shots"])
    if options["copy"] and options["smart"]:
        raise OptionError("--copy moves the cuts to I-frames, and --smart does not; choose one")
    usual: Mapping[str, object] = defaults(ClipOptions)
    for name in ("crf", "clip_height", "codec"):
        flag = name.replace("_", "-")
        if options.get(name) != usual[name] and options["copy"]:
            raise OptionError(f"--{flag} is for re-encoding, which --copy does not do")
        if options.get(name) != usual[name] and options["smart"]:
            raise OptionError(f"--{flag} is for re-encoding, and --smart keeps the source's coding")
    if options["crf"] != CRF and options["codec"] in ("prores", "ffv1"):
        raise OptionError(f"--crf is for h264 and hevc, and {options['codec']} has one quality")


def parse_shots(shots: str | int | Sequence[int] | None) -> list[range] | None:
    """Numbers of shots, from 1. A range such as `5-` goes on to the last."""
    if shots is None:
        return None
    is_listed = isinstance(shots, Iterable) and not isinstance(shots, str)
    text = ",".join(map(str, cast(Iterable[int], shots))) if is_listed else str(shots)
    ranges = []
    for item in text.split(","):
        found = re.fullmatch(r"\s*(\d{1,9})\s*(-\s*(\d{1,9})?)?\s*", item)
        first = int(found[1]) if found else 0
        last = int(found[3] or (LAST_SHOT if found[2] else first)) if found else 0
        if not 1 <= first <= last:
            raise OptionError(f"shots: {item!r} is not a shot, from 1, or a range such as 5-7")
        ranges.append(range(first, last + 1))
    return ranges


def effort_of(options: ShotOptions) -> str:
    """Damage in a picture that is not read may go unseen, so a strict run reads them all."""
    for switch in ("exhaustive", "strict"):
        if options.get(switch):
            if options["effort"] == "fast":
                raise OptionError(f"--{switch} reads every picture, which --effort fast does not")
            return "exhaustive"
    return options["effort"]


def _check_start_and_end(start: Time | None, end: Time | None) -> None:
    first = parse_position(start, "start")
    last = parse_position(end, "end")
    if last is None:
        return
    if last.amount == 0 or (first and _in_same_unit(first, last) and first.amount >= last.amount):
        raise OptionError(f"end ({end}) must come after start ({start or 0})")


def _check_shot_lengths(min_shot: Time | None, max_shot: Time | None) -> None:
    shortest = parse_position(min_shot, "min-shot")
    longest = parse_position(max_shot, "max-shot")
    if longest is None:
        return
    if longest.amount == 0:
        raise OptionError("max-shot must be more than 0")
    if shortest and _in_same_unit(shortest, longest) and shortest.amount > longest.amount:
        raise OptionError(f"min-shot ({min_shot}) is over max-shot ({max_shot})")


def _in_same_unit(first: Position, second: Position) -> bool:
    """Frames and seconds cannot be compared before the video is open."""
    return first.in_frames == second.in_frames


def check_choice(option: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise OptionError(f"{option}: {value!r} is not one of {', '.join(choices)}")


def check_range(option: str, value: float, minimum: float, maximum: float) -> None:
    if not minimum <= value <= maximum:
        raise OptionError(f"{option} must be from {minimum} to {maximum}, not {value}")


def check_count(option: str, value: int, minimum: int, maximum: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise OptionError(f"{option} must be a whole number, not {value!r}")
    check_range(option, value, minimum, maximum)


def thread_count(threads: int | None) -> int:
    """The checked value of the `threads` option, or its default for this machine."""
    if threads is None:
        return min(usable_cores(), MAX_USEFUL_THREADS)
    check_range("threads", threads, 1, 256)
    return int(threads)


def spare_decoder_threads(threads: int | None) -> int:
    """A decoder's threads wait on one another, so with no limit set a few more fill the cores."""
    return 4 if threads is None and usable_cores() > 1 else 0


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def parse_rate(rate: Rate | None) -> Fraction | None:
    """Frames a second, such as 25 or "30000/1001". 29.97 and the like mean NTSC's exact rates."""
    if rate is None:
        return None
    value = Fraction(0)
    if re.fullmatch(r"\d{1,20}(\.\d{0,20}|/0{0,20}[1-9]\d{0,19})?", str(rate).strip()):
        value = Fraction(str(rate))
    if not Fraction(1, MAX_FRAME_RATE) <= value <= MAX_FRAME_RATE:
        raise OptionError(f"rate: {rate!r} is not a frame rate, such as 25, 29.97 or 24000/1001")
    ntsc = Fraction(round(value) * 1000, 1001)
    if round(value) % 6 == 0 and 0 < abs(value - ntsc) < 0.005 and value.denominator > 1:
        return ntsc or value
    return value.limit_denominator(10_000)


class Crop(NamedTuple):
    """A region of the stored picture, in pixels."""

    width: int
    height: int
    x: int
    y: int


def parse_crop(crop: str | Sequence[int] | None) -> Crop | None:
    if crop is None:
        return None
    text = crop if isinstance(crop, str) else ":".join(map(str, crop))
    found = re.fullmatch(r"(\d{1,5})[:x](\d{1,5})[:+](\d{1,5})[:+](\d{1,5})", text.strip())
    if found:
        region = Crop(*map(int, found.groups()))
        if min(region.width, region.height) >= MIN_CROP_SIDE:
            return region
    raise OptionError(f"crop: {crop!r} is not WIDTH:HEIGHT:X:Y, of 16x16 pixels or more")
