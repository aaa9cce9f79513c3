"""The storyboard as one image: a grid of keyframes, each above its shot's number and start."""

import io
import math
from collections.abc import Sequence

from PIL import Image

from scd_av.media.stills.images import Still
from scd_av.positions import clock
from scd_av.results import Shot

_BACKGROUND_LEVEL = 24
_TEXT_LEVEL = 225

_MIN_COLUMNS = 4
# Tiles are wider than tall, so a squarish sheet has fewer columns than rows.
_COLUMNS_PER_ROW = 0.8

# These sizes are in pixels.
_GAP = 6
_MAX_TILE_WIDTH = 320
# Many shots get smaller tiles, which keeps the sheet within what image formats allow.
_MAX_ROW_WIDTH = 6000
_DIVISORS = (1, 2, 4, 8)  # A JPEG can be decoded straight to these fractions of its size.
_CAPTION_HEIGHT = 16
_CAPTION_BASELINE = 13
_FONT_SIZE = 13
_SMALL_FONT_SIZE = 10  # At this size five digits fit under the narrowest tile.
_SMALL_FONT_BELOW_WIDTH = 140


def tile_of(still: Still) -> bytes:
    """A keyframe at the largest size that a sheet shows. As JPEGs, thousands can be held."""
    # Upright video is narrowed until it fits in a square.
    return still.encoded("jpg", max(int(_MAX_TILE_WIDTH * min(still.shape, 1)), 1))


def contact_sheet(shots: Sequence[Shot], tiles: Sequence[bytes | None]) -> Image.Image:
    """A shot whose keyframe could not be decoded has only its caption."""
    columns = _column_count(len(shots))
    divisor = next((each for each in _DIVISORS if _fits(columns, each)), _DIVISORS[-1])
    width = _MAX_TILE_WIDTH // divisor
    sizes = [_opened(tile, divisor).size for tile in tiles if tile is not None]
    height = max((size[1] for size in sizes), default=width * 9 // 16)
    width = max([size[0] for size in sizes] or [width])  # Those of upright video are narrow.
    cell_width = width + _GAP
    cell_height = height + _CAPTION_HEIGHT + _GAP
    rows = max(math.ceil(len(shots) / columns), 1)
    size = (_GAP + columns * cell_width, _GAP + rows * cell_height)
    sheet = Image.new("RGB", size, (_BACKGROUND_LEVEL,) * 3)

    captions = _Captions(width)
    for index, (shot, tile) in enumerate(zip(shots, tiles)):
        row, column = divmod(index, columns)
        top = _GAP + row * cell_height
        left = _GAP + column * cell_width
        if tile is not None:
            sheet.paste(_opened(tile, divisor), (left, top))
        sheet.paste(captions.draw(index + 1, shot.start_time), (left, top + height))
    return sheet


def _fits(columns: int, divisor: int) -> bool:
    return columns * _MAX_TILE_WIDTH <= _MAX_ROW_WIDTH * divisor


def _opened(tile: bytes, divisor: int) -> Image.Image:
    """Only its header is read until its pixels are used."""
    image = Image.open(io.BytesIO(tile), formats=["JPEG"])
    image.draft("RGB", (max(image.width // divisor, 1), max(image.height // divisor, 1)))
    return image


class _Captions:
    """Draws the strip under a tile, in the font that is built into Pillow."""

    def __init__(self, width: int) -> None:
        from PIL import ImageFont  # Only a contact sheet needs this part of Pillow.

        self._width = width
        size = _SMALL_FONT_SIZE if width < _SMALL_FONT_BELOW_WIDTH else _FONT_SIZE
        self._font = ImageFont.load_default(size)

    def draw(self, number: int, start_time: float) -> Image.Image:
        from PIL import ImageDraw

        strip = Image.new("L", (self._width, _CAPTION_HEIGHT), _BACKGROUND_LEVEL)
        text = self._text(number, start_time)
        pen = ImageDraw.Draw(strip)
        pen.text((0, _CAPTION_BASELINE), text, fill=_TEXT_LEVEL, font=self._font, anchor="ls")
        return strip

    def _text(self, number: int, start_time: float) -> str:
        """A narrow tile's caption loses the milliseconds, and then the time, to stay legible."""
        exact_time = clock(start_time)
        whole_seconds = exact_time.partition(".")[0]
        for time in (exact_time, whole_seconds):
            text = f"{number}   {time}"
            if self._font.getlength(text) <= self._width:
                return text
        return str(number)


def _column_count(shots: int) -> int:
    if shots <= _MIN_COLUMNS:
        return max(shots, 1)
    return max(math.ceil(math.sqrt(shots * _COLUMNS_PER_ROW)), _MIN_COLUMNS)
