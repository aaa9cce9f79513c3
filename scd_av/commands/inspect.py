"""`inspect`: what a stream's side data says, in sum and picture by picture."""

import contextlib
from fractions import Fraction

import numpy as np

from scd_av.analysis import file_pass
from scd_av.analysis.damage import describe_losses
from scd_av.analysis.inspection import Inspection, PictureRow
from scd_av.analysis.inspection import StreamSummary as StreamSummary  # Pickles name it here.
from scd_av.analysis.picture_pass import PicturePass
from scd_av.analysis.stream_summary import summary_of
from scd_av.errors import OptionError, UnsupportedStreamError
from scd_av.export.overlay import draw_overlay
from scd_av.export.side_data import SideDataFile
from scd_av.files import outputs
from scd_av.files.config import configurable
from scd_av.media.input import stream_info
from scd_av.media.input.container import Input
from scd_av.media.input.frame_table import Rows
from scd_av.options import FileOptions, FilePath, Progress, Rate, Video, complete
from scd_av.pictures import SCANS, MacroblockType, Picture
from scd_av.positions import Time, clock, parse_position
from scd_av.sources.locating import located


@configurable
def inspect(
    path: Video,
    *,
    stream: int | None = None,
    npz: FilePath | None = None,
    frame: int | None = None,
    image: FilePath | None = None,
    html: FilePath | None = None,
    start: Time | None = None,
    end: Time | None = None,
    pictures: bool = True,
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
        html: A file in which to write a page of charts. It takes a second reading, for the shots.
        start: Begin here: seconds, or text such as "1:02.5" or "300f".
        end: Stop just before here.
        pictures: If false, there are no rows. Only headers are read, unless an output needs more.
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
    reading = {"stream": stream, "threads": threads, "start": start, "end": end}
    options = complete(FileOptions, reading)
    limits = (parse_position(start, "start"), parse_position(end, "end"))
    with contextlib.ExitStack() as stack:
        byte_source = stack.enter_context(located(path, title, rate))
        outputs.check_files([npz, image, html], byte_source.files)
        if html is not None:
            byte_source.expect_rereading()
        source = stack.enter_context(Input(byte_source, stream))
        needs_pictures = pictures or npz or frame is not None or (html and source.is_mpeg)
        one_pass = PicturePass(source, "auto", threads, *limits, headers_only=not needs_pictures)
        arrays = None if npz is None else stack.enter_context(SideDataFile(npz))
        rows = []
        scans = []
        block_quantisers = []
        chosen = None
        for picture, surveyed in one_pass.run(progress):
            rows.append(_row(picture, surveyed))
            scans.append(SCANS.index(picture.scan))
            if html is not None:
                block_quantisers.append(_mean_block_quantiser(picture))
            if frame in (None, picture.frame):
                chosen = picture
                if arrays:
                    arrays.add(picture)
        _check_range(one_pass, frame)
        frames = _table_rows(source, one_pass, rows, scans)
        timeline = one_pass.table.timeline
        in_range = one_pass.frames
        summary = summary_of(source, timeline, in_range.start, frames, _missing(rows))
        since = timeline.time(in_range.start) if in_range.start else Fraction(0)
        losses = source.losses(has_ended=one_pass.has_ended)
        is_whole = in_range.stop == len(timeline)
        warnings = source.warnings + describe_losses(
            losses, since, timeline.time(in_range.stop), is_whole=is_whole
        )
        if html is not None:
            from scd_av.export.inspection_page import render  # It loads the template engine.

            analysis = file_pass.run(byte_source, options, progress=progress).analysis
            page = render(summary, frames, rows, block_quantisers, timeline, analysis)
            outputs.write_file(html, page)
    if image is not None and chosen is not None:
        from scd_av.media.stills.images import encode_image  # It loads Pillow.

        outputs.write_file(image, encode_image(draw_overlay(chosen), image_format))
    if summary.missing:
        warnings.append(
            f"FFmpeg's side data for {summary.codec} lacks: {', '.join(summary.missing)}"
        )
    kept = [row for row in rows if pictures and frame in (None, row.frame)]
    return Inspection(summary, tuple(kept), tuple(warnings))


def _check_range(one_pass: PicturePass, frame: int | None) -> None:
    frames = one_pass.frames
    if not frames:
        last = clock(one_pass.table.time(len(one_pass.table)))
        raise UnsupportedStreamError(f"no frames lie between start and end; it ends at {last}")
    if frame is not None and frame >= frames.stop:
        raise UnsupportedStreamError(f"no frame {frame}; the last is {frames[-1]}")
    if frame is not None and frame < frames.start:
        raise UnsupportedStreamError(f"no frame {frame}; the range begins at {frames.start}")


def _table_rows(
    source: Input, one_pass: PicturePass, rows: list[PictureRow], scans: list[int]
) -> Rows:
    """Those of the range, with what the pictures themselves say if they were read."""
    in_range = one_pass.frames
    frames = one_pass.table.frames[in_range.start : in_range.stop].copy()
    if rows:
        places = [row.frame - in_range.start for row in rows]
        frames["scan"][places] = scans
        frames["quantiser"][places] = np.array([row.quantiser for row in rows], float)
        return frames
    damaged = [each for each in one_pass.table.damaged_frames() if each in in_range]
    frames["is_damaged"][np.array(damaged, int) - in_range.start] = True
    if not source.is_mpeg and stream_info.field_order(source.stream) not in (None, "progressive"):
        frames["scan"] = SCANS.index("interlaced")
    return frames


def _missing(rows: list[PictureRow]) -> tuple[str, ...]:
    """Any row shows what the side data lacks."""
    columns = {"quantisers": "quantiser", "macroblock types": "intra", "vectors": "motion"}
    return tuple(name for name, key in columns.items() if rows and getattr(rows[0], key) is None)


def _row(picture: Picture, surveyed: np.void | None) -> PictureRow:
    counts = _count_macroblocks(picture.macroblocks)
    quantiser: float | None
    if not counts and surveyed is not None and not np.isnan(surveyed["quantiser"]):
        quantiser = float(surveyed["quantiser"])
    else:
        quantiser = _mean_block_quantiser(picture)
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


def _mean_block_quantiser(picture: Picture) -> float | None:
    if picture.quantisers is None:
        return None
    if picture.macroblocks is None:
        return round(float(picture.quantisers.mean()), 2) if picture.quantisers.any() else None
    parsed = np.count_nonzero(picture.macroblocks != MacroblockType.CONCEALED)
    return round(int(picture.quantisers.sum()) / max(int(parsed), 1), 2)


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
