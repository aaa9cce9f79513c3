"""The result of `inspect`."""

from dataclasses import dataclass

from scd_av.results import Chapter, Document, as_plain


@dataclass(frozen=True)
class PictureRow:
    """A skipped macroblock counts under `skipped` alone, so the counts add up to the picture."""

    frame: int
    time: float
    type: str
    bytes: int
    quantiser: float | None  # It is MPEG's mean quantiser_scale, a slice's QP, or base_q_idx.
    intra: int | None
    forward: int | None
    backward: int | None
    both: int | None
    skipped: int | None
    concealed: int | None
    motion: float | None  # It is the mean length of the vectors, in pixels.
    key: bool | None = None  # A decoder can start here.
    reference: bool | None = None  # Other pictures may be predicted from it.


@dataclass(frozen=True)
class PictureTypeSummary:
    type: str
    frames: int
    mean_bytes: int
    mean_quantiser: float | None


@dataclass(frozen=True)
class SoundSummary:
    stream: int
    codec: str
    channels: int
    sample_rate: int
    language: str | None


@dataclass(frozen=True)
class StreamSummary:
    path: str
    codec: str
    profile: str | None
    width: int
    height: int
    pixel_format: str | None
    frame_rate: str
    frames: int
    duration: float
    bit_rate: int
    gop_pattern: str  # It is the commonest, in display order.
    gop_length: int
    interlacing: str
    pulldown: str
    damaged_frames: int
    missing: tuple[str, ...]  # This codec's side data cannot fill these columns.
    level: str | None = None
    color_primaries: str | None = None
    color_transfer: str | None = None
    color_matrix: str | None = None
    color_range: str | None = None
    chapters: tuple[Chapter, ...] = ()
    audio: tuple[SoundSummary, ...] = ()
    # These count the frames from each place where a decoder can start to the next.
    shortest_gop: int | None = None
    longest_gop: int | None = None
    mean_gop: float | None = None
    picture_types: tuple[PictureTypeSummary, ...] = ()
    first_frame: int = 0  # With `start`, the summary is of the frames from this one on.


@dataclass(frozen=True)
class Inspection:
    """The result of `inspect`: the stream in sum, and a row for each picture."""

    summary: StreamSummary
    pictures: tuple[PictureRow, ...]
    warnings: tuple[str, ...]

    def rows(self) -> list[Document]:
        """The rows of the command's CSV."""
        return [dict(vars(row)) for row in self.pictures]

    def to_dict(self) -> Document:
        """The command's JSON."""
        warnings = list(self.warnings)
        return {"summary": as_plain(self.summary), "pictures": self.rows(), "warnings": warnings}
