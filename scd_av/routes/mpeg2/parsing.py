"""Turns one batch of coded frames into summaries.

Parsing needs no other batch. Only the rebuilding of the first anchors that are read waits for the
batch before, and the last of them is passed on at once, so batches overlap almost wholly.

The plan's many small NumPy calls would hand the GIL to and fro, so they stay on the calling thread.
Only the reading of each round, which is compiled, is given to other threads.
"""

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scd_av.bitstream.mpeg2 import macroblock_counts, prediction, slices
from scd_av.bitstream.mpeg2.layout import (
    B_PICTURE,
    I_PICTURE,
    MACROBLOCK,
    CodedBatch,
)
from scd_av.kernels.network import Floats
from scd_av.kernels.references import with_references
from scd_av.kernels.sharpness import dc_sharpness
from scd_av.kernels.shrink import Shrinker
from scd_av.media.input.frame_table import TYPE_NAMES
from scd_av.options import Crop
from scd_av.pictures import (
    COLOR_SHAPE,
    CONCEALED,
    COUNTED,
    SCANS,
    SKIPPED,
    SOME_DAMAGE,
    THUMBNAIL_SHAPE,
    Pictures,
)
from scd_av.routes.mpeg2.survey import scans_of
from scd_av.routes.planning.plan import PARSING, Plan
from scd_av.routes.planning.segment import PREVIOUS, Mask, Segment
from scd_av.routes.planning.survey import Survey
from scd_av.routes.protocol import Request
from scd_av.routes.regions import blocks, even_cells

_GREY = 128
_DC_GREY = 16 * _GREY  # DC images hold sixteenths of a level.
_PUBLIC_FLAGS = 31  # These are the bits of MacroblockType.
# A thumbnail needs only one row of macroblocks in so many, from each of these heights on.
_ROW_STEPS = {1000: 4, 700: 3, 480: 2, 0: 1}
_MAX_ROW_STEP = 4
# In a taller picture, slices are numbered afresh every 128 rows, so the step must divide that.
_MAX_LINES_WITHOUT_EXTENSION = 2800  # H.262, 6.3.16


class Geometry:
    """How the DC images of one picture size become thumbnails."""

    def __init__(self, region: Crop) -> None:
        self.region = region
        self.luma = Shrinker(*even_cells(region, 8, 8, THUMBNAIL_SHAPE), gain=1 / 16)
        self.color = Shrinker(
            *even_cells(region, 16, 16, COLOR_SHAPE), gain=1 / 16, step=4, components=2
        )


# What a batch leaves to the next: the four images of each of its last two anchors.
ReferenceFrames = tuple[np.ndarray, ...]


class Parsed(NamedTuple):
    pictures: Pictures
    sharpness: Floats


class Scratch(threading.local):
    """Each thread's room for macroblocks. Fresh room for each round would be faulted in anew."""

    def __init__(self) -> None:
        self._records = np.empty(0, MACROBLOCK)

    def macroblocks(self, shape: tuple[int, ...]) -> NDArray[np.void]:
        """They hold anything, and are valid until the next call."""
        count = math.prod(shape)
        if len(self._records) < count:
            self._records = np.empty(count + count // 2, MACROBLOCK)
        return self._records[:count].reshape(shape)


@dataclass
class ParseJob:
    """A batch that waits to be parsed. Its large arrays are made only when it runs."""

    batch: CodedBatch
    display_order: NDArray[np.intp]
    first_frame: int
    frame_rate: float
    intervals: NDArray[np.float32]
    geometry: Geometry
    request: Request
    survey: Survey | None = None
    prior: Floats | None = None  # It comes with its margins. Without it, all is parsed.
    previous: Future[ReferenceFrames] | None = None  # It comes from the job before.
    references: Future[ReferenceFrames] = field(default_factory=Future)  # It goes to the job after.
    parsed: Parsed | None = None  # It is there once the steps have run out.

    def steps(self, scratch: Scratch) -> Iterator[Callable[[], None]]:
        """Any thread may run a step, and must have done so before the next is asked for."""
        workspace = _Workspace(self, scratch)
        if self.prior is None or self.survey is None or not len(self.display_order):
            yield partial(self._read, workspace, np.ones(len(self.batch.frames), bool))
            self.parsed = workspace.summarise(**workspace.all_thumbnails())
            return
        its_plan = workspace.plan(self.survey, self.prior)
        for wanted in its_plan.rounds():
            yield partial(self._read, workspace, workspace.unread_for(wanted))
            workspace.store_thumbnails()
        self.parsed = workspace.summarise(**its_plan.filled())

    def _read(self, workspace: "_Workspace", chosen: Mask) -> None:
        try:
            workspace.read_frames(chosen)
        except BaseException as error:
            if not self.references.done():
                # The next job would otherwise wait for ever.
                self.references.set_exception(error)
            raise


def row_step(height: int, effort: str) -> int:
    """One in how many rows of macroblocks to parse, in MPEG-2, where each row begins a slice."""
    step = next(step for min_height, step in _ROW_STEPS.items() if height >= min_height)
    if effort == "exhaustive" or step == 1:
        return 1
    return min(step + 1, _MAX_ROW_STEP) if effort == "fast" else step


class _Workspace:
    """The arrays of a running job, and the reader that the plan calls.

    The arrays have a row for each frame in coded order. The images have two more rows at their end,
    for the anchors that the batch before handed over.
    """

    costs = PARSING
    can_go_back = True

    def __init__(self, job: ParseJob, scratch: Scratch) -> None:
        self._scratch = scratch
        self.job = job
        self.batch = batch = job.batch
        self.geometry = job.geometry
        self.request = job.request
        count = len(batch.frames)
        width = batch.sequence["mb_width"]
        height = batch.sequence["mb_height"]
        self._map_shape = (height, width)
        kept_maps = count if "macroblocks" in self.request.needs else 0
        self.macroblocks = np.empty((kept_maps, height, width), MACROBLOCK)
        self.luma, self.color = prediction.new_images(count + 2, width, height)
        self.thumbnails = np.empty((count + 2, *THUMBNAIL_SHAPE), np.uint8)
        self.colors = np.empty((count + 2, *COLOR_SHAPE), np.uint8)
        self.counts = np.zeros((count, len(COUNTED)), np.int32)
        self.bad_slices = np.zeros(count, np.intp)
        self.sharpness = np.full(count, np.nan, np.float32)
        self.is_parsed = np.zeros(count, bool)
        self.row_steps = np.ones(count, np.intp)
        if batch.sequence["mpeg2"] and "macroblocks" not in self.request.needs:
            step = row_step(self.geometry.region.height, self.request.effort)
            is_tall = batch.sequence["height"] > _MAX_LINES_WITHOUT_EXTENSION
            self.row_steps[:] = 2 if is_tall and step == 3 else step
            self.row_steps[batch.frames["suspect"] > 0] = 1

        # These are the rows that each frame is predicted from. An anchor's future is itself.
        self.is_b = batch.types == B_PICTURE
        anchor_chain = np.concatenate([[count, count + 1], np.flatnonzero(~self.is_b)])
        anchors_so_far = np.cumsum(~self.is_b)
        self.past = anchor_chain[anchors_so_far]
        self.future = anchor_chain[anchors_so_far + 1]
        self.last_anchor = anchor_chain[-1]
        self.has_previous = job.previous is not None and not batch.references_lost

    def all_thumbnails(self) -> dict[str, np.ndarray]:
        order = self.job.display_order
        return {
            "thumbnails": self.thumbnails[order],
            "colors": self.colors[order],
            "estimated": np.zeros(len(order), bool),
        }

    def plan(self, survey: Survey, prior: Floats) -> Plan:
        self.distances = self._references()
        ends_inside_gop = not survey["is_boundary"][-1]
        self.segment = Segment(
            survey, prior, ends_inside_gop=ends_inside_gop, has_previous=self.has_previous
        )
        self.segment.survey["is_boundary"][0] |= not self.has_previous
        return Plan(self.segment, self, self.request.effort)

    def _references(self) -> NDArray[np.int32]:
        """How far back each frame's references lie, as `with_references` takes them."""
        places = np.arange(len(self.is_b))
        distances = np.zeros((len(places), 2), np.int32)
        distances[:, 0] = places - np.where(self.is_b, self.future, self.past)
        distances[:, 1] = np.where(self.is_b, places - self.past, 0)
        # A damaged I picture is concealed from the anchor before it.
        is_sound_intra = (self.batch.types == I_PICTURE) & (self.batch.frames["suspect"] == 0)
        distances[is_sound_intra] = 0
        return distances

    def _needed_for(self, wanted: Mask) -> Mask:
        needed = np.zeros(len(self.is_parsed), bool)
        needed[self.job.display_order] = wanted
        if self.last_anchor < len(needed):
            needed[self.last_anchor] = True  # The next batch is predicted from it.
        return with_references(needed, self.distances)

    def with_references(self, wanted: Mask) -> Mask:
        return self._needed_for(wanted)[self.job.display_order]

    def unread_for(self, wanted: Mask) -> Mask:
        """In coded order, the frames that are still to be read for these in display order."""
        return self._needed_for(wanted) & ~self.is_parsed

    def store_thumbnails(self) -> None:
        order = self.job.display_order
        segment = self.segment
        frames = np.flatnonzero(self.is_parsed[order] & ~segment.is_read)
        segment.store(frames, self.thumbnails[order[frames]], self.colors[order[frames]])
        if self.has_previous:
            segment.store(np.array([PREVIOUS]), self.thumbnails[-1], self.colors[-1])
        segment.survey["is_suspect"] |= self.bad_slices[order] > 0

    def read_frames(self, chosen: Mask) -> None:
        """Parse and rebuild these frames. Their references must be among them, or done."""
        is_first_call = not self.job.references.done()
        self.is_parsed |= chosen
        anchors = np.flatnonzero(chosen & ~self.is_b)
        macroblocks = self._parse(anchors)
        if is_first_call:
            self._receive()
        # Even an I picture may look back, with its second field. The nearest that is read serves.
        count = len(chosen)
        read_chain = np.concatenate(
            [[count, count + 1], np.flatnonzero(self.is_parsed & ~self.is_b)]
        )
        past = self.past.copy()
        past[read_chain[2:]] = read_chain[1:-1]
        self._rebuild(anchors, macroblocks, past)
        if is_first_call:
            self.job.references.set_result(tuple(image[read_chain[-2:]] for image in self._images))
        b_pictures = np.flatnonzero(chosen & self.is_b)
        if len(b_pictures):
            self._rebuild(b_pictures, self._parse(b_pictures), self.past)

    @property
    def _images(self) -> tuple[np.ndarray, ...]:
        return (self.luma, self.color, self.thumbnails, self.colors)

    def _receive(self) -> None:
        """Wait for the anchors of the batch before, and put them in the images' last two rows."""
        received = tuple(map(np.array, (_DC_GREY, _DC_GREY, _GREY, _GREY)))
        if self.job.previous and self.has_previous:
            received = self.job.previous.result()
        for image, anchors in zip(self._images, received):
            image[-2:] = anchors

    def _parse(self, chosen: NDArray[np.intp]) -> NDArray[np.void]:
        macroblocks = self._scratch.macroblocks((len(chosen), *self._map_shape))
        self.bad_slices[chosen] = slices.parse(self.batch, chosen, self.row_steps, macroblocks)
        rows, columns = blocks(self.geometry.region, 16)
        if self.request.crop is None:
            rows = slice(None)
        macroblock_counts.count(
            self.batch, chosen, self.row_steps, macroblocks, rows, columns, self.counts
        )
        if len(self.macroblocks):
            self.macroblocks.view(np.uint8)[chosen] = macroblocks.view(np.uint8)
        return macroblocks

    def _rebuild(
        self, chosen: NDArray[np.intp], macroblocks: NDArray[np.void], past: NDArray[np.intp]
    ) -> None:
        images = (self.luma, self.color)
        prediction.rebuild(
            self.batch, chosen, past, self.future, self.row_steps, macroblocks, *images
        )
        if self.request.measures_sharpness:
            dc_sharpness(self.luma, chosen, self.row_steps, self.sharpness)
        self.geometry.luma(self.luma, chosen, self.thumbnails[:, None])
        self.geometry.color(self.color, chosen, self.colors)

    def summarise(self, **arrays: Any) -> Parsed:
        """`arrays` are those that depend on which frames were read."""
        order = self.job.display_order
        frames = self.batch.frames
        concealed = self.counts[:, CONCEALED]
        total = np.maximum(self.counts[:, :SKIPPED].sum(axis=1) + concealed, 1)
        is_damaged = (self.bad_slices > 0) | (frames["after_loss"] > 0)
        damage = np.maximum(concealed / total, np.where(is_damaged, SOME_DAMAGE, 0))
        if "dc" in self.request.needs:
            arrays |= self._dc_images(order)
        if "macroblocks" in self.request.needs:
            arrays |= self._macroblock_maps(order)
        if "survey" in self.request.needs and self.job.survey is not None:
            arrays["survey"] = self.job.survey
        pictures = Pictures(
            first=self.job.first_frame,
            frame_rate=self.job.frame_rate,
            types=TYPE_NAMES[self.batch.types[order]],
            sizes=frames["size"][order],
            damage=damage[order].astype(np.float32),
            counts=self.counts[order],
            intervals=self.job.intervals,
            **arrays,
        )
        return Parsed(pictures, self.sharpness[order])

    def _dc_images(self, order: NDArray[np.intp]) -> dict[str, np.ndarray]:
        sixteenth = np.float32(1 / 16)
        color = self.color.reshape(*self.color.shape[:2], -1, 4).transpose(0, 3, 1, 2)
        return {
            "luma": self.luma[:, *blocks(self.geometry.region, 8)][order] * sixteenth,
            "chroma": color[:, :2, *blocks(self.geometry.region, 16)][order] * sixteenth,
        }

    def _macroblock_maps(self, order: NDArray[np.intp]) -> dict[str, np.ndarray]:
        scans = scans_of(self.batch, order)
        in_fields = scans == SCANS.index("field pictures")

        def frame_map(member: np.ndarray) -> np.ndarray:
            """Two fields' rows of macroblocks take turns, the field coded first on top."""
            maps = member[order]
            if in_fields.any():
                woven = np.arange(maps.shape[1]).reshape(2, -1).T.ravel()
                maps[in_fields] = maps[in_fields][:, woven]
            return maps[:, *blocks(self.geometry.region, 16)]

        # A macroblock has two vectors for each direction, in half pixels.
        pairs = frame_map(self.macroblocks["vector"])
        return {
            "scans": scans,
            "repeated_fields": self.batch.frames["fields"][order] - 2,
            "macroblocks": frame_map(self.macroblocks["flags"]) & _PUBLIC_FLAGS,
            "quantisers": frame_map(self.macroblocks["quantiser_scale"]),
            "vectors": (pairs[..., 0, :].astype(np.float32) + pairs[..., 1, :]) / 4,
        }
