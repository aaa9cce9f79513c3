"""Writes the keyframes, the contact sheet and the report, from one more reading of the source."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from scd_av.analysis import keyframes
from scd_av.analysis.file_pass import FrameLog
from scd_av.export.contact_sheet import ContactSheet
from scd_av.files import names, outputs
from scd_av.formatting import counted
from scd_av.media.stills.images import Still, conversion_errors, encode_image
from scd_av.options import AnalyzeOptions, FilePath, thread_count
from scd_av.results import Analysis
from scd_av.sources.byte_source import ByteSource

_PREVIEW_WIDTH = 192
_FAVOURITE_WEIGHT = 1.01  # The most typical candidate wins if no other is plainly sharper.
Slot = tuple[int, int]  # the index of a shot, and that of one of its images


class _SharpestPicker:
    """Keeps the sharpest of each image's candidates, until all of them have been decoded."""

    def __init__(self, candidates: dict[Slot, list[int]]) -> None:
        self.slot_of = {frame: slot for slot, frames in candidates.items() for frame in frames}
        self._waiting = {slot: len(frames) for slot, frames in candidates.items()}
        self._favourites = {frames[0] for frames in candidates.values()}
        self._leaders: dict[Slot, tuple[float, int, Still]] = {}

    def enter(self, frame: int, still: Still) -> Iterator[tuple[Slot, int, Still]]:
        slot = self.slot_of[frame]
        self._waiting[slot] -= 1
        is_alone = not self._waiting[slot] and slot not in self._leaders
        weight = _FAVOURITE_WEIGHT if frame in self._favourites else 1.0
        entry = (0.0 if is_alone else weight * still.sharpness(), frame, still)
        self._leaders[slot] = max(entry, self._leaders.get(slot, entry), key=lambda each: each[0])
        if not self._waiting[slot]:
            yield slot, *self._leaders.pop(slot)[1:]

    def finish(self) -> Iterator[tuple[Slot, int, Still]]:
        """The winners among those of which some candidate could not be decoded."""
        for slot, (_, frame, still) in self._leaders.items():
            yield slot, frame, still


def write_images(
    analysis: Analysis,
    frame_log: FrameLog,
    options: AnalyzeOptions,
    *,
    image_folder: FilePath | None = None,
    html: FilePath | None = None,
    contact_sheet: FilePath | None = None,
    comparison: object = None,
    on_frame: Callable[[], None] | None = None,
) -> Analysis:
    """Returns the analysis with its keyframes and images filled in.

    A shot that has a keyframe already, because a person chose it, keeps it. `on_frame` is called
    for each frame that has been decoded.
    """
    byte_source = frame_log.video.byte_source
    by_shot = keyframes.candidates(
        analysis.shots, analysis.transitions, frame_log.statistics, options["per_shot"]
    )
    candidates = {
        (shot, part): frames
        for shot, parts in enumerate(by_shot)
        for part, frames in enumerate(parts)
    }
    paths: dict[Slot, str] = {}
    if image_folder is not None:
        paths = _image_paths(byte_source, analysis, image_folder, list(candidates), options)
    key_slots = [
        (shot, _key_part(parts, analysis.shots[shot].keyframe))
        for shot, parts in enumerate(by_shot)
    ]
    for slot, shot in zip(key_slots, analysis.shots):
        if shot.keyframe is not None:
            candidates[slot] = [shot.keyframe]

    picker = _SharpestPicker(candidates)
    beside = _frames_beside_transitions(analysis) if html is not None else set()
    sheet = None if contact_sheet is None else ContactSheet(analysis.shots)
    previews: dict[int, bytes] = {}
    winners: dict[Slot, int] = {}
    replaced: list[str] = []

    def take(slot: Slot, frame: int, still: Still) -> None:
        if slot in paths:
            image_format = options["image_format"]
            image = still.rgb(options["image_width"], keep_alpha=image_format != "jpg")
            _write_image(paths[slot], encode_image(image, image_format), replaced)
        if slot == key_slots[slot[0]]:
            if html is not None:
                previews[frame] = _preview(still)
            if sheet:
                sheet.add(slot[0], still)
        winners[slot] = frame

    wanted = {*picker.slot_of, *beside}
    threads = thread_count(options["threads"])
    frames = frame_log.video.frames(wanted, threads)
    with conversion_errors(byte_source), contextlib.closing(frames):
        for frame, picture, pixel_aspect in frames:
            still = Still(picture, pixel_aspect)
            if on_frame:
                on_frame()
            if frame in beside:
                previews[frame] = _preview(still)
            if frame in picker.slot_of:
                for winner in picker.enter(frame, still):
                    take(*winner)
        for winner in picker.finish():
            take(*winner)

    shots = []
    for (index, key_part), shot, parts in zip(key_slots, analysis.shots, by_shot):
        slots = [(index, part) for part in range(len(parts))]
        saved = [slot for slot in slots if slot in paths and slot in winners]
        shots.append(
            replace(
                shot,
                keyframe=winners.get((index, key_part), candidates[index, key_part][0]),
                images=tuple(outputs.shown(paths[slot]) for slot in saved),
                image_frames=tuple(winners[slot] for slot in saved),
            )
        )
    warnings = [*analysis.warnings, *outputs.replacement_warnings(replaced, "image")]
    if missing := len(candidates) - len(winners) + len(beside - previews.keys()):
        warnings.append(f"{counted(missing, 'frame')} could not be decoded for images")
    analysis = replace(analysis, shots=tuple(shots), warnings=tuple(warnings))

    if sheet and contact_sheet is not None:
        sheet_format = outputs.image_format_of(contact_sheet)
        with conversion_errors(byte_source):
            outputs.write_file(contact_sheet, encode_image(sheet.image(), sheet_format))
    if html is not None:
        from scd_av.export.report import render_report  # It loads the template engine.

        page = render_report(analysis, frame_log, previews, comparison)
        outputs.write_file(html, page)
    return analysis


def _key_part(parts: list[list[int]], chosen: int | None) -> int:
    """Which of a shot's images is its keyframe: the middle one, or the nearest to that chosen."""
    if chosen is None:
        return len(parts) // 2
    distances = [min(abs(frame - chosen) for frame in frames) for frames in parts]
    return distances.index(min(distances))


def _preview(still: Still) -> bytes:
    return encode_image(still.rgb(_PREVIEW_WIDTH), "jpg", small=True)


def _write_image(path: str, content: bytes, replaced: list[str]) -> None:
    if outputs.read_back(path) not in (None, content):
        replaced.append(path)
    outputs.write_file(path, content)


def _frames_beside_transitions(analysis: Analysis) -> set[int]:
    frames: set[int] = set()
    for transition in analysis.transitions:
        frames.update((transition.start - 1, transition.end))
    return {frame for frame in frames if 0 <= frame < analysis.source.frames}


def _image_paths(
    byte_source: ByteSource,
    analysis: Analysis,
    folder: FilePath,
    slots: list[Slot],
    options: AnalyzeOptions,
) -> dict[Slot, str]:
    namer = names.Namer(options["name"], byte_source.stem, analysis.source, len(analysis.shots))
    inputs = byte_source.files
    paths = {}
    for index, part in slots:
        shot = analysis.shots[index]
        frames = (shot.start, shot.end)
        times = (shot.start_time, shot.end_time)
        name = namer.name(index + 1, frames, times, part + 1, options["per_shot"])
        paths[index, part] = outputs.under(folder, f"{name}.{options['image_format']}")
        outputs.refuse_overwriting(paths[index, part], inputs)
    names.check_distinct(paths.values())
    return paths
