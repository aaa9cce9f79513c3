"""The result of an analysis. Field names are those of the JSON."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

SCHEMA = 1
KINDS = ("cut", "dissolve", "fade", "wipe", "gradual")
# A JSON object. Its values have no one type, and callers index into them freely.
Document = dict[str, Any]


@dataclass(frozen=True)
class Transition:
    """Frames [start, end) belong to neither shot alone; a cut has start == end.

    `time` and `end_time` are those of `start` and `end`. A detector leaves them to the analyser.
    """

    kind: str
    start: int
    end: int
    time: float = 0.0
    confidence: float = 1.0
    end_time: float = 0.0

    @property
    def middle(self) -> int:
        """The first frame of the new shot."""
        return (self.start + self.end) // 2


@dataclass(frozen=True)
class Shot:
    """Frames [start, end). `images[i]` shows frame `image_frames[i]`."""

    start: int
    end: int
    start_time: float
    end_time: float
    keyframe: int | None = None
    images: tuple[str, ...] = ()
    image_frames: tuple[int, ...] = ()
    blank: bool = False


@dataclass(frozen=True)
class Source:
    """The video stream, as far as it was read: to its end, or to the `end` option."""

    path: str
    codec: str
    width: int
    height: int
    frame_rate: str
    frames: int
    duration: float
    start_time: float = 0.0  # This is when frame 0 is shown.
    stream: int | None = None
    timecode: str | None = None  # This is frame 0's, where the file states one.


@dataclass(frozen=True)
class Analysis:
    """The result of `analyze`. docs/formats.md explains each field."""

    source: Source
    detector: str
    route: str
    transitions: tuple[Transition, ...]
    shots: tuple[Shot, ...]
    warnings: tuple[str, ...] = ()
    damaged_frames: int = 0
    # Results that were saved before these two were kept have None.
    effort: str | None = None
    pictures_read: int | None = None

    def to_dict(self) -> Document:
        """The JSON document, as plain dicts and lists."""
        return {"schema": SCHEMA} | as_plain(self)


def as_plain(record: "DataclassInstance") -> Document:
    """A dataclass as JSON would give it back: with dicts for dataclasses and lists for tuples."""
    return asdict(record, dict_factory=_with_lists)


def _with_lists(members: list[tuple[str, object]]) -> Document:
    return {name: list(value) if isinstance(value, tuple) else value for name, value in members}
