"""`inspect`: what a stream's side data says, in sum and picture by picture."""

import contextlib
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from scd_av.analysis.damage import describe_losses
from scd_av.commands.read_pictures import pictures_of
from scd_av.errors import OptionError, UnsupportedStreamError
from scd_av.export.overlay import draw_overlay
from scd_av.export.side_data import SideDataFile
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.stills.images import encode_image
from scd_av.options import FilePath, Progress, Rate, Video
from scd_av.pictures import MacroblockType, Picture
from scd_av.results import Document, as_plain
from scd_av.sources.locating import located

_MAX_PATTERN_FRAMES = 60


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


@configurable
def inspect(
    path: Video,
    *,
    stream: int | None = None,
    npz: FilePath | None = None,
    frame: int | None = None,
    image: FilePath | None = None,
    threads: int | None = None,
    title: int | None = None,
    rate: Rate | None = None,
    progress: Progress | None = None,
) -> Inspection:
    """Read what a video's side data says of every picture.

    Args:
        path: Any source that `analyze` takes.
        stream: The video stream, by FFmpeg's index. By default it is the one FFmpeg ranks best.
        npz: A file in which to save the DC images, macroblock maps and vectors.
        frame: Keep this frame alone, in the rows and in `npz`. The summary still covers them all.
        image: A .jpg, .png or .webp file in which to draw the macroblocks of `frame`.
        threads: The most threads to use. By default it is the cores, up to 8.
        title: A DVD's title. By default it is the longest.
        rate: The frames a second of numbered images.
        progress: Called with the frames read, and the share of the file that they are.

    Returns:
        A summary of the stream, and a row for each picture.

    Raises:
        OptionError: An option is wrong.
        InputError: The video cannot be read, or has no such frame.
        OutputError: An output cannot be written, or would overwrite the video.
    """
    if image is not None and frame is None:
        raise OptionError("--image needs --frame, to say which picture to draw")
    if frame is not None and frame < 0:
        raise OptionError(f"frame must be 0 or more, not {frame}")
    image_format = "" if image is None else outputs.image_format_of(image)
    rows = []
    chosen = None
    tally = _Tally()
    with contextlib.ExitStack() as stack:
        byte_source = stack.enter_context(located(path, title, rate))
        outputs.check_files([npz, image], byte_source.files)
        source = stack.enter_context(Input(byte_source, stream))
        arrays = None if npz is None else stack.enter_context(SideDataFile(npz))
        for picture, surveyed in pictures_of(source, "auto", threads, progress, with_survey=True):
            tally.add(picture)
            if frame in (None, picture.frame):
                rows.append(_row(picture, surveyed))
                chosen = picture
                if arrays:
                    arrays.add(picture)
        if chosen is None:
            raise UnsupportedStreamError(f"no frame {frame}; the last is {len(tally.types) - 1}")
        summary = tally.summary(byte_source.name, source, rows[0])
        warnings = source.warnings + describe_losses(
            source.losses(has_ended=True), Fraction(0), picture.time + picture.duration
        )
    if image is not None:
        outputs.write_file(image, encode_image(draw_overlay(chosen), image_format))
    if summary.missing:
        warnings.append(
            f"FFmpeg's side data for {summary.codec} lacks: {', '.join(summary.missing)}"
        )
    return Inspection(summary, tuple(rows), tuple(warnings))


def _row(picture: Picture, surveyed: np.void | None) -> PictureRow:
    counts = _count_macroblocks(picture.macroblocks)
    quantiser = None
    if counts and picture.quantisers is not None:
        parsed = sum(counts.values()) - counts["concealed"]
        quantiser = round(int(picture.quantisers.sum()) / max(parsed, 1), 2)
    elif surveyed is not None and not np.isnan(surveyed["quantiser"]):
        quantiser = float(surveyed["quantiser"])
    return PictureRow(
        frame=picture.frame,
        time=round(float(picture.time), 6),
        type=picture.type,
        bytes=picture.size,
        quantiser=quantiser,
        intra=counts.get("intra"),
        forward=counts.get("forward"),
        backward=counts.get("backward"),
        both=counts.get("both"),
        skipped=counts.get("skipped"),
        concealed=counts.get("concealed"),
        motion=_mean_vector_length(picture),
        key=None if surveyed is None else bool(surveyed["is_key"]),
        reference=None if surveyed is None else bool(surveyed["is_reference"]),
    )


def _count_macroblocks(macroblocks: np.ndarray | None) -> dict[str, int]:
    if macroblocks is None:
        return {}
    by_flags = np.bincount(macroblocks.ravel(), minlength=32).tolist()
    return {
        "intra": by_flags[MacroblockType.INTRA],
        "forward": by_flags[MacroblockType.FORWARD],
        "backward": by_flags[MacroblockType.BACKWARD],
        "both": by_flags[MacroblockType.BOTH],
        "skipped": sum(by_flags[MacroblockType.SKIPPED : MacroblockType.CONCEALED]),
        "concealed": by_flags[MacroblockType.CONCEALED],
    }


def _mean_vector_length(picture: Picture) -> float | None:
    if picture.vectors is None:
        return None
    lengths = np.hypot(picture.vectors[..., 0], picture.vectors[..., 1])
    if picture.macroblocks is None:
        # FFmpeg's side data does not tell a zero vector from none.
        vector_count = np.count_nonzero(lengths)
    else:
        vector_count = np.count_nonzero(picture.macroblocks & MacroblockType.FORWARD)
        vector_count += np.count_nonzero(picture.macroblocks & MacroblockType.BACKWARD)
    return round(float(lengths.sum()) / max(int(vector_count), 1), 2)


class _Tally:
    """Sums up the pictures as they pass."""

    def __init__(self) -> None:
        self.types: list[str] = []
        self._scans: Counter[str] = Counter()
        self._bytes = 0
        self._damaged_frames = 0
        self._frames_with_repeats = 0
        self._seconds = 0.0

    def add(self, picture: Picture) -> None:
        self.types.append(picture.type)
        self._scans[picture.scan] += 1
        self._bytes += picture.size
        self._seconds += float(picture.duration)
        if picture.damage > 0:
            self._damaged_frames += 1
        if picture.repeated_fields > 0:
            self._frames_with_repeats += 1

    def summary(self, path: str, source: Input, sample: PictureRow) -> StreamSummary:
        """`sample` is any row, which shows what the side data lacks."""
        context = source.stream.codec_context
        rate = stream_info.stated_rate(source.stream) or Fraction(
            round(len(self.types) / self._seconds) or 1
        )
        pattern = self._commonest_gop()
        shown_pattern = pattern[:_MAX_PATTERN_FRAMES]
        if len(pattern) > _MAX_PATTERN_FRAMES:
            shown_pattern += "..."
        columns = {
            "quantisers": sample.quantiser,
            "macroblock types": sample.intra,
            "vectors": sample.motion,
        }
        return StreamSummary(
            path=path,
            codec=stream_info.codec_name(source.stream),
            profile=context.profile,
            width=context.width,
            height=context.height,
            pixel_format=context.pix_fmt,
            frame_rate=f"{rate.numerator}/{rate.denominator}",
            frames=len(self.types),
            duration=round(self._seconds, 6),
            bit_rate=round(8 * self._bytes / self._seconds),
            gop_pattern=shown_pattern,
            gop_length=len(pattern),
            interlacing=self._interlacing(),
            pulldown=self._pulldown() if source.is_mpeg else "unknown",
            damaged_frames=self._damaged_frames,
            missing=tuple(name for name, value in columns.items() if value is None),
        )

    def _commonest_gop(self) -> str:
        types = "".join(self.types)
        gops = ["I" + rest for rest in types.split("I")[1:]]
        if not gops:
            return types
        if len(gops) > 1:
            gops.pop()  # The last one may be cut short.
        return Counter(gops).most_common(1)[0][0]

    def _interlacing(self) -> str:
        if len(self._scans) == 1:
            return next(iter(self._scans))
        return ", ".join(
            f"{scan} ({count / len(self.types):.0%})" for scan, count in self._scans.most_common()
        )

    def _pulldown(self) -> str:
        if not self._frames_with_repeats:
            return "none"
        return f"{self._frames_with_repeats:,} of {len(self.types):,} frames repeat fields"
