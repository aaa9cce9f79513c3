"""Writes the keyframes, the contact sheet and the report, from one more reading of the file."""

from dataclasses import replace
from pathlib import Path

from scd_av.analysis import keyframes
from scd_av.analysis.file_pass import FrameLog
from scd_av.export.contact_sheet import ContactSheet
from scd_av.files import outputs
from scd_av.formatting import counted
from scd_av.media.stills.images import encode_image
from scd_av.media.stills.reading import read_stills
from scd_av.options import FilePath, ImageOptions
from scd_av.results import Analysis

_PREVIEW_WIDTH = 192


def illustrate(
    analysis: Analysis,
    frame_log: FrameLog,
    options: ImageOptions,
    threads: int,
    *,
    image_folder: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    comparison: object = None,
) -> Analysis:
    """Returns the analysis with its keyframes and images filled in."""
    source = analysis.source
    frames_by_shot = keyframes.choose(
        analysis.shots, analysis.transitions, frame_log.statistics, options["per_shot"]
    )
    shot_keyframes = [frames[len(frames) // 2] for frames in frames_by_shot]

    image_paths: dict[int, str] = {}
    if image_folder is not None:
        image_paths = _image_paths(source.path, image_folder, frames_by_shot, options)
    preview_frames: set[int] = set()
    if html is not None:
        preview_frames = {*shot_keyframes, *_frames_beside_transitions(analysis)}
    wanted = {*image_paths, *preview_frames}
    sheet = None
    if contact_sheet is not None:
        sheet = ContactSheet(analysis.shots, shot_keyframes)
        wanted.update(shot_keyframes)

    previews = {}
    decoded = set()
    for frame, still in read_stills(source.path, source.stream, frame_log.index, wanted, threads):
        if frame in image_paths:
            image = encode_image(still.rgb(options["image_width"]), options["image_format"])
            outputs.write_file(image_paths[frame], image)
        if frame in preview_frames:
            previews[frame] = encode_image(still.rgb(_PREVIEW_WIDTH), "jpg", small=True)
        if sheet:
            sheet.add(frame, still)
        decoded.add(frame)

    shots = []
    for shot, keyframe, frames in zip(analysis.shots, shot_keyframes, frames_by_shot):
        saved = tuple(frame for frame in frames if frame in image_paths and frame in decoded)
        images = tuple(image_paths[frame] for frame in saved)
        shots.append(replace(shot, keyframe=keyframe, images=images, image_frames=saved))
    warnings = list(analysis.warnings)
    if missing := wanted - decoded:
        warnings.append(f"{counted(len(missing), 'frame')} could not be decoded for images")
    analysis = replace(analysis, shots=tuple(shots), warnings=tuple(warnings))

    if sheet and contact_sheet is not None:
        sheet_format = outputs.image_format_of(contact_sheet)
        outputs.write_file(contact_sheet, encode_image(sheet.image(), sheet_format))
    if html is not None:
        from scd_av.export.report import render_report  # It loads the template engine.

        page = render_report(analysis, frame_log.statistics, previews, comparison)
        outputs.write_file(html, page)
    return analysis


def _frames_beside_transitions(analysis: Analysis) -> set[int]:
    frames: set[int] = set()
    for transition in analysis.transitions:
        frames.update((transition.start - 1, transition.end))
    return {frame for frame in frames if 0 <= frame < analysis.source.frames}


def _image_paths(
    source: str, folder: FilePath, frames_by_shot: list[list[int]], options: ImageOptions
) -> dict[int, str]:
    """Where each frame's image goes."""
    part_digits = len(str(options["per_shot"]))
    paths = {}
    for shot_number, frames in enumerate(frames_by_shot, 1):
        for part, frame in enumerate(frames, 1):
            name = outputs.numbered_name(source, shot_number, len(frames_by_shot))
            if options["per_shot"] > 1:
                name += f"-{part:0{part_digits}d}"
            paths[frame] = str(Path(folder, f"{name}.{options['image_format']}"))
            outputs.refuse_overwriting(paths[frame], [source])
    return paths
