"""Makes everything that shows pictures, from one more reading of the file."""

from dataclasses import replace
from pathlib import Path

from scd_av.analysis import keyframes
from scd_av.analysis.file_pass import Outcome
from scd_av.export.contact_sheet import ContactSheet
from scd_av.files import outputs
from scd_av.formatting import counted
from scd_av.media.stills.images import encode_image
from scd_av.media.stills.reading import read_stills
from scd_av.options import FilePath, ImageSettings
from scd_av.results import Analysis

_PREVIEW_WIDTH = 192


def illustrate(
    outcome: Outcome,
    threads: int,
    images: ImageSettings,
    folder: FilePath | None = None,
    html: FilePath | None = None,
    sheet_path: FilePath | None = None,
    comparison: object = None,
) -> Analysis:
    analysis, trace, index = outcome.analysis, outcome.trace, outcome.route.index
    assert trace is not None and index is not None
    source, shots = analysis.source, analysis.shots
    chosen = keyframes.choose(shots, analysis.transitions, trace, images.per_shot)
    keys = [frames[len(frames) // 2] for frames in chosen]
    files = _image_paths(source.path, folder, chosen, images) if folder is not None else {}
    previewed = set(keys) if html is not None else set()
    if html is not None:
        sides = (frame for t in analysis.transitions for frame in (t.start - 1, t.end))
        previewed |= {frame for frame in sides if 0 <= frame < source.frames}
    sheet = ContactSheet(shots, keys) if sheet_path is not None else None

    wanted = {*files, *previewed, *(keys if sheet else ())}
    previews, made = {}, set()
    for frame, still in read_stills(source.path, source.stream, index, wanted, threads):
        if frame in files:
            image = encode_image(still.rgb(images.image_width), images.image_format)
            outputs.write_file(files[frame], image)
        if frame in previewed:
            previews[frame] = encode_image(still.rgb(_PREVIEW_WIDTH), "jpg", small=True)
        if sheet:
            sheet.add(frame, still)
        made.add(frame)

    saved = [
        tuple(frame for frame in frames if frame in files and frame in made) for frames in chosen
    ]
    lost = [f"{counted(len(wanted - made), 'frame')} could not be decoded for images"]
    analysis = replace(
        analysis,
        shots=tuple(
            replace(shot, keyframe=key, images=tuple(files[n] for n in frames), image_frames=frames)
            for shot, key, frames in zip(shots, keys, saved)
        ),
        warnings=(*analysis.warnings, *(lost if wanted - made else ())),
    )
    if sheet and sheet_path is not None:
        outputs.write_file(
            sheet_path, encode_image(sheet.image(), outputs.image_format_of(sheet_path))
        )
    if html is not None:
        from scd_av.export.report import render_report

        outputs.write_file(html, render_report(analysis, trace, previews, comparison))
    return analysis


def _image_paths(
    source: str, folder: FilePath, chosen: list[list[int]], images: ImageSettings
) -> dict[int, str]:
    paths = {}
    for number, frames in enumerate(chosen, 1):
        for part, frame in enumerate(frames, 1):
            suffix = f"-{part:0{len(str(images.per_shot))}d}" if images.per_shot > 1 else ""
            name = outputs.numbered_name(source, number, len(chosen)) + suffix
            paths[frame] = str(Path(folder, f"{name}.{images.image_format}"))
            outputs.refuse_overwriting(paths[frame], [source])
    return paths
