"""The storyboard as one image: a grid of keyframes, each above its shot's number and start."""

import math
from collections.abc import Sequence

import numpy as np

from scd_av.media.stills.images import Rgb, Still
from scd_av.positions import clock
from scd_av.results import Shot

_BACKGROUND, _INK = 24, 225
_GAP = 6
# A 3x5 font, a row to each octal digit. PyAV's FFmpeg is built without one.
_GLYPHS = {
    "0": 0o75557, "1": 0o26227, "2": 0o71747, "3": 0o71717, "4": 0o55711, "5": 0o74717,
    "6": 0o74757, "7": 0o71122, "8": 0o75757, "9": 0o75717, ":": 0o02020, ".": 0o00002, " ": 0,
}  # fmt: skip
_SCALE = 2
_CAPTION_HEIGHT = 5 * _SCALE + _GAP


def _lettering(text: str) -> np.ndarray:
    glyphs = [(_GLYPHS[letter] >> np.arange(14, -1, -1) & 1).reshape(5, 3) for letter in text]
    line = np.hstack([np.pad(glyph, ((0, 0), (0, 1))) for glyph in glyphs])
    return line.repeat(_SCALE, axis=0).repeat(_SCALE, axis=1).astype(bool)


class ContactSheet:
    def __init__(self, shots: Sequence[Shot], keyframes: Sequence[int]) -> None:
        self._shots = shots
        self._places = {frame: place for place, frame in enumerate(keyframes)}
        self._columns = max(min(len(shots), 4), math.ceil(math.sqrt(len(shots) * 0.8)), 1)
        # Many shots get smaller tiles, which keeps the sheet within what image formats allow.
        self._width = max(min(320, 6000 // self._columns), 32)
        self._tiles: dict[int, Rgb] = {}

    def add(self, frame: int, still: Still) -> None:
        if frame in self._places:
            tile = still.rgb(self._width)
            if len(tile) > self._width:  # upright video
                tile = still.rgb(max(self._width**2 // len(tile), 1))[: self._width]
            self._tiles[self._places[frame]] = tile

    def image(self) -> Rgb:
        height = max(map(len, self._tiles.values()), default=self._width * 9 // 16)
        across, down = self._width + _GAP, height + _CAPTION_HEIGHT + _GAP
        rows = max(math.ceil(len(self._shots) / self._columns), 1)
        sheet = np.full((rows * down + _GAP, self._columns * across + _GAP, 3), _BACKGROUND, "u1")
        for place, shot in enumerate(self._shots):
            row, column = divmod(place, self._columns)
            cell = sheet[_GAP + row * down :, _GAP + column * across :][:down, : self._width]
            if (tile := self._tiles.get(place)) is not None:
                cell[: tile.shape[0], : tile.shape[1]] = tile
            caption = _lettering(f"{place + 1}  {clock(shot.start_time)}")[:, : self._width]
            cell[height + _GAP // 2 :][: caption.shape[0], : caption.shape[1]][caption] = _INK
        return sheet
