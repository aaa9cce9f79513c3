"""Reels of pages that scroll, smoothly or in steps. Only the change to another page is a cut."""

import numpy as np
from numpy.random import Generator

from training import lettering
from training.disturbances import resize
from training.edits import ROW_AXIS, any_color, flat, mix, ramp
from training.footage import HEIGHT, WIDTH, Frame
from training.reels import Editor, Reel
from training.sampling import random_length

_SCREENS_TO_A_PAGE = 6


def scrolled_pages(rng: Generator, editor: Editor) -> Reel:
    reel = Reel()
    while len(reel.frames) < editor.reel_frames:
        if reel.frames:
            reel.add_cut()
        page = _page(rng, editor)
        # A toolbar and a side bar stay where they are.
        is_fixed = np.zeros((HEIGHT, WIDTH), bool)
        is_fixed[: rng.choice([0, 8, 14, 24])] = True
        is_fixed[:, : rng.choice([0, 0, 0, 40])] = True
        bar = mix(flat(int(rng.integers(30, 230))), any_color(rng), rng.choice([0, 0.5]))
        tops = _positions(rng, page.shape[ROW_AXIS] - HEIGHT)
        reel.add_shot([np.where(is_fixed, bar, page[:, top : top + HEIGHT]) for top in tops])
    return reel


def _page(rng: Generator, editor: Editor) -> Frame:
    """Paragraphs, with photographs between them."""
    is_dark = rng.random() < 0.25
    paper = flat(int(rng.integers(16, 60) if is_dark else rng.choice([235, 230, 215])))
    ink = flat(int(rng.integers(170, 236) if is_dark else rng.integers(16, 90)))
    size = int(rng.integers(5, 13))
    spacing = size * rng.uniform(1.2, 2)
    left = int(rng.integers(8, 70))
    width = int(rng.uniform(0.55, 1) * (WIDTH - left - 8))
    photo_chance = rng.choice([0, 0.3, 0.5, 0.5])
    blocks: list[Frame] = []
    while sum(block.shape[ROW_AXIS] for block in blocks) < _SCREENS_TO_A_PAGE * HEIGHT:
        if rng.random() < photo_chance:
            photo_width = int(width * rng.uniform(0.5, 1))
            height = min(int(photo_width * rng.uniform(0.4, 0.65)), HEIGHT - 12)
            block = paper.copy()
            photo = resize(editor.take(rng, 1)[0], photo_width, height)
            block[:, :height, left : left + photo_width] = photo
        else:
            count = min(int(rng.integers(2, 9)), int((HEIGHT - 12) / spacing))
            texts = [lettering.words(rng, size, width, min_share=0.7) for _ in range(count)]
            lines = [(left, row * spacing, size, text) for row, text in enumerate(texts)]
            block = mix(paper, ink, lettering.draw(lines))
            height = int(count * spacing)
        blocks.append(block[:, : height + 10])
    return np.concatenate(blocks, ROW_AXIS)


def _positions(rng: Generator, lowest: int) -> list[int]:
    """The row at the top of the window, for each frame."""
    tops = [int(rng.integers(lowest // 3))] * random_length(rng, 10, 30)
    for _ in range(rng.integers(2, 8)):
        direction = 1 if rng.random() < 0.8 else -1
        style = rng.random()
        if style < 0.3:  # It jumps.
            moves = np.array([rng.uniform(0.08, 0.55)])
        elif style < 0.55:  # A wheel clicks.
            clicks = np.arange(1, rng.integers(3, 8)) * rng.uniform(0.05, 0.22)
            moves = clicks.repeat(rng.integers(1, 6))
        else:
            length = random_length(rng, 4, 45)
            moves = ramp(rng, length, eased_share=0.6) * min(rng.uniform(0.2, 1.5), length / 8)
        tops += np.clip(tops[-1] + direction * HEIGHT * moves, 0, lowest).astype(int).tolist()
        tops += tops[-1:] * random_length(rng, 8, 40)
    return tops
