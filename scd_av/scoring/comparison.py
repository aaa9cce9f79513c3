"""The result of `compare`."""

from dataclasses import dataclass

from scd_av.results import Document, Source, as_plain
from scd_av.scoring.matching import Score

BARE_DECODE = "bare decode"
WITH_KEYFRAMES = " with keyframes"  # This ends the name of a method that also writes images.
LEFT_OUT = "left out: "  # This begins the warning about a method that could not run.
# The order of the columns is part of the output, so a new one goes at the end of these.
_LAST_COLUMNS = (
    *("effort", "pictures_read", "cpu_speed_up", "is_default"),
    *("cpu_min", "cpu_max", "wall_min", "wall_max"),
)


@dataclass(frozen=True)
class Method:
    """Times are seconds. `demux`, `read` (parse or decode) and `detect` add up to `cpu`."""

    name: str
    route: str
    wall: float
    cpu: float
    demux: float
    read: float
    detect: float
    frames_per_second: float
    times_real_time: float
    speed_up: float  # It is in wall time, over the bare decode.
    transitions: int | None
    agreement: float | None  # It is F1 against the default detector's transitions.
    score: Score | None
    effort: str | None = None
    pictures_read: int | None = None
    cpu_speed_up: float | None = None  # It is the same ratio in CPU time.
    is_default: bool = False  # It is what `analyze` does.
    # These are the least and the greatest of the repeats.
    cpu_min: float | None = None
    cpu_max: float | None = None
    wall_min: float | None = None
    wall_max: float | None = None


@dataclass(frozen=True)
class Machine:
    """Where the times were taken, and the versions of what was timed."""

    processor: str
    cores: int
    system: str
    scd_av: str
    python: str
    pyav: str
    ffmpeg: str


@dataclass(frozen=True)
class Comparison:
    """The result of `compare`: the bare decode, then each method."""

    source: Source
    threads: int
    methods: tuple[Method, ...]
    warnings: tuple[str, ...]
    repeat: int | None = None
    machine: Machine | None = None

    def rows(self) -> list[Document]:
        """The rows of the command's CSV."""
        has_scores = any(method.score for method in self.methods)
        rows = []
        for method in self.methods:
            row = {
                name: round(value, 5) if isinstance(value, float) else value
                for name, value in as_plain(method).items()
                if name != "score"
            }
            later = {name: row.pop(name) for name in _LAST_COLUMNS}
            if method.score:
                row |= method.score.to_dict()
            elif has_scores:
                row |= dict.fromkeys(Score().to_dict())
            rows.append(row | later)
        return rows

    def to_dict(self) -> Document:
        """The command's JSON."""
        return {
            "source": as_plain(self.source),
            "threads": self.threads,
            "methods": self.rows(),
            "warnings": list(self.warnings),
            "repeat": self.repeat,
            "machine": self.machine and as_plain(self.machine),
        }
