"""The record of one video's clips, which lies beside its result. The manifest is made of these."""

import contextlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scd_av.files import outputs
from scd_av.results import Document, Shot

_FORMAT_VERSION = 1


class ClipRow(NamedTuple):
    """A row of the manifest, but for `source`. `clip` is its name in the video's own folder."""

    clip: str
    shot: int
    start: int
    end: int
    start_time: float
    end_time: float
    duration: float
    width: int
    height: int
    frame_rate: float
    bytes: int
    brightness: float
    contrast: float
    motion: float
    blank: bool
    transitions_inside: int
    # These two follow the result, and a record of release 0.2.0 has neither.
    keyframe: str | None = None
    fingerprint: str | None = None

    def is_in(self, folder: str) -> bool:
        return outputs.size_of(outputs.under(folder, self.clip)) == self.bytes


@dataclass(frozen=True)
class ClipRecord:
    fingerprint: Document  # This stored name stands for the task's `clip_inputs`.
    coding: Document
    shots: str  # It changes with the result's shots, as when they have been corrected.
    rows: list[ClipRow]
    warnings: list[str]

    @classmethod
    def read(cls, path: str) -> "ClipRecord | None":
        try:
            members = json.loads(outputs.read_back(path) or b"")
            if members.pop("format_version") != _FORMAT_VERSION:
                return None
            return cls(**members | {"rows": [ClipRow(**row) for row in members["rows"]]})
        except (ValueError, TypeError, KeyError, AttributeError):
            return None

    def with_shots(self, shots: Sequence[Shot]) -> "ClipRecord":
        rows = []
        for row in self.rows:
            shot = shots[row.shot - 1]
            image = dict(zip(shot.image_frames, shot.images)).get(shot.keyframe or 0)
            rows.append(row._replace(keyframe=image, fingerprint=shot.fingerprint))
        return replace(self, rows=rows)

    def write(self, path: str) -> None:
        rows = [row._asdict() for row in self.rows]
        members = {"format_version": _FORMAT_VERSION} | vars(self) | {"rows": rows}
        outputs.write_file(path, json.dumps(members) + "\n")


class PendingClips:
    """The names of the clips that runs have set out to write, and not yet put in a record."""

    def __init__(self, path: str) -> None:
        self._path = path
        self.names: set[str] = set()
        with contextlib.suppress(ValueError, TypeError):
            self.names = set(map(str, json.loads(outputs.read_back(path) or b"[]")))

    def add(self, names: Iterable[str]) -> None:
        self.names.update(names)
        outputs.write_file(self._path, json.dumps(sorted(self.names)) + "\n")

    def clear(self) -> None:
        outputs.remove(self._path)
