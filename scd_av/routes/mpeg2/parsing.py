"""Turns one batch of coded frames into summaries.

Parsing needs no other batch. Only the rebuilding of I and P pictures waits for the batch before,
and it passes its last two on before the B pictures are touched, so batches overlap almost wholly.
"""

from concurrent.futures import Future
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from scd_av.bitstream.mpeg2 import census, prediction, slices
from scd_av.bitstream.mpeg2.layout import B_PICTURE, FRAME_PICTURE, MACROBLOCK, CodedBatch
from scd_av.kernels.shrink import Shrinker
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
from scd_av.routes.mpeg2 import skimming
from scd_av.routes.protocol import Request
from scd_av.routes.regions import blocks, even_cells

_TYPE_NAMES = np.array(list("?IPBD"))
_GREY = 128
_DC_GREY = 16 * _GREY  # DC images hold sixteenths of a level.
_PUBLIC_FLAGS = 31  # These are the bits of MacroblockType.


class Geometry:
    """How the DC images of one picture size become thumbnails."""

    def __init__(self, region: Crop) -> None:
        self.region = region
        self.luma = Shrinker(*even_cells(region, 8, 8, THUMBNAIL_SHAPE), gain=1 / 16)
        self.colour = Shrinker(
            *even_cells(region, 16, 16, COLOR_SHAPE), gain=1 / 16, step=4, components=2
        )


@dataclass(frozen=True)
class Handover:
    """What a batch leaves to the next: its last two anchors, and how the last few changed."""

    images: tuple[np.ndarray, ...]
    real_anchors: int  # At the start of a stream, grey stands in for the others.
    changes: NDArray[np.float32]


@dataclass
class ParseJob:
    """A batch that waits to be parsed. Its large arrays are made only when it runs."""

    batch: CodedBatch
    display_order: NDArray[np.intp]
    first_frame: int
    frame_rate: float
    geometry: Geometry
    request: Request
    previous: Future[Handover] | None = None  # It comes from the job before.
    handover: Future[Handover] = field(default_factory=Future)  # It goes to the job after.

    def run(self) -> Pictures:
        try:
            return _Workspace(self).run()
        except BaseException as error:
            if not self.handover.done():
                # The next job would otherwise wait for ever.
                self.handover.set_exception(error)
            raise


class _Workspace:
    """The arrays of a running job, with a row for each frame in coded order.

    The images have two more rows at their end, for the anchors that the batch before handed over.
    """

    def __init__(self, job: ParseJob) -> None:
        self.job = job
        self.batch = batch = job.batch
        self.geometry = job.geometry
        self.request = job.request
        count = len(batch.frames)
        width = batch.sequence["mb_width"]
        height = batch.sequence["mb_height"]
        self.macroblocks = np.empty((count, height, width), MACROBLOCK)
        self.luma, self.colour = prediction.new_images(count + 2, width, height)
        self.thumbnails = np.empty((count + 2, *THUMBNAIL_SHAPE), np.uint8)
        self.colors = np.empty((count + 2, *COLOR_SHAPE), np.uint8)
        self.counts = np.zeros((count, len(COUNTED)), np.int32)
        self.bad_slices = np.zeros(count, np.intp)
        self.estimated = np.zeros(count, bool)
        self.row_steps = np.ones(count, np.intp)
        if self.request.approximate and batch.sequence["mpeg2"]:
            steps = skimming.row_steps(self.geometry.region.height)[batch.types]
            self.row_steps = np.where(batch.frames["suspect"], 1, steps)

        self.is_b = batch.types == B_PICTURE
        self.anchors = np.flatnonzero(~self.is_b)
        self.anchor_chain = np.concatenate([[count, count + 1], self.anchors])
        self.run_of = np.cumsum(~self.is_b)  # See `skimming` for how runs are numbered.
        # These are the rows that each frame is predicted from.
        self.past = self.anchor_chain[self.run_of]
        self.future = self.anchor_chain[self.run_of + 1]

    def run(self) -> Pictures:
        self._parse(self.anchors)
        received = self._receive()
        self._rebuild(self.anchors)
        stacks = (self.thumbnails, self.colors)
        new_changes = skimming.changes(stacks, self.anchor_chain[1:])
        changes = np.concatenate([received.changes, new_changes])
        self._hand_over(received, changes)

        if self.request.approximate:
            self.estimated = self._unparsed_b_pictures(received, changes)
        b_pictures = np.flatnonzero(self.is_b & ~self.estimated)
        self._parse(b_pictures)
        self._rebuild(b_pictures)
        skimming.blend(stacks, self.estimated, self.run_of, self.past, self.future)
        return self._summarise()

    @property
    def _images(self) -> tuple[np.ndarray, ...]:
        return (self.luma, self.colour, self.thumbnails, self.colors)

    def _receive(self) -> Handover:
        """Wait for the anchors of the batch before, and put them in the images' last two rows."""
        if self.job.previous and not self.batch.references_lost:
            received = self.job.previous.result()
        else:
            greys = tuple(map(np.array, (_DC_GREY, _DC_GREY, _GREY, _GREY)))
            received = Handover(greys, 0, np.zeros(skimming.HISTORY_ANCHORS, np.float32))
        for image, anchors in zip(self._images, received.images):
            image[-2:] = anchors
        return received

    def _hand_over(self, received: Handover, changes: NDArray[np.float32]) -> None:
        last_two = self.anchor_chain[-2:]
        handover = Handover(
            images=tuple(image[last_two] for image in self._images),
            real_anchors=min(received.real_anchors + len(self.anchors), 2),
            changes=changes[-skimming.HISTORY_ANCHORS :],
        )
        self.job.handover.set_result(handover)

    def _unparsed_b_pictures(
        self, received: Handover, changes: NDArray[np.float32]
    ) -> NDArray[np.bool_]:
        frames = self.batch.frames
        maybe_damaged = (frames["suspect"] | frames["after_loss"]).astype(bool)
        maybe_damaged |= self.bad_slices[np.minimum(self.future, len(frames) - 1)] > 0
        has_both_anchors = received.real_anchors + self.run_of >= 2
        quiet = skimming.is_quiet(changes)[self.run_of] & has_both_anchors
        return skimming.choose(self.is_b, self.run_of, quiet & ~maybe_damaged)

    def _parse(self, chosen: NDArray[np.intp]) -> None:
        self.bad_slices[chosen] = slices.parse(self.batch, chosen, self.row_steps, self.macroblocks)
        rows, columns = blocks(self.geometry.region, 16)
        if self.request.crop is None:
            rows = slice(None)
        census.count(self.batch, chosen, self.macroblocks, rows, columns, self.counts)

    def _rebuild(self, chosen: NDArray[np.intp]) -> None:
        prediction.rebuild(
            self.batch, chosen, self.past, self.future, self.macroblocks, self.luma, self.colour
        )
        self.geometry.luma(self.luma, chosen, self.thumbnails[:, None])
        self.geometry.colour(self.colour, chosen, self.colors)

    def _summarise(self) -> Pictures:
        order = self.job.display_order
        frames = self.batch.frames
        concealed = self.counts[:, CONCEALED]
        total = np.maximum(self.counts[:, :SKIPPED].sum(axis=1) + concealed, 1)
        is_damaged = (self.bad_slices > 0) | (frames["after_loss"] > 0)
        damage = np.maximum(concealed / total, np.where(is_damaged, SOME_DAMAGE, 0))
        extras: dict[str, np.ndarray] = {}
        if "dc" in self.request.needs:
            extras |= self._dc_images(order)
        if "macroblocks" in self.request.needs:
            extras |= self._macroblock_maps(order)
        return Pictures(
            first=self.job.first_frame,
            frame_rate=self.job.frame_rate,
            types=_TYPE_NAMES[self.batch.types[order]],
            sizes=frames["size"][order],
            thumbnails=self.thumbnails[order],
            colors=self.colors[order],
            damage=damage[order].astype(np.float32),
            estimated=self.estimated[order],
            counts=self.counts[order],
            **extras,
        )

    def _dc_images(self, order: NDArray[np.intp]) -> dict[str, np.ndarray]:
        sixteenth = np.float32(1 / 16)
        colour = self.colour.reshape(*self.colour.shape[:2], -1, 4).transpose(0, 3, 1, 2)
        return {
            "luma": self.luma[:, *blocks(self.geometry.region, 8)][order] * sixteenth,
            "chroma": colour[:, :2, *blocks(self.geometry.region, 16)][order] * sixteenth,
        }

    def _macroblock_maps(self, order: NDArray[np.intp]) -> dict[str, np.ndarray]:
        headers = self.batch.pictures[order, 0]
        in_fields = headers["picture_structure"] != FRAME_PICTURE
        progressive = headers["progressive_frame"] | self.batch.sequence["progressive_sequence"]
        scans = np.select(
            [in_fields, progressive > 0, headers["top_field_first"] > 0],
            [SCANS.index(scan) for scan in ("field pictures", "progressive", "top field first")],
            SCANS.index("bottom field first"),
        )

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
            "scans": scans.astype(np.uint8),
            "repeated_fields": self.batch.frames["fields"][order] - 2,
            "macroblocks": frame_map(self.macroblocks["flags"]) & _PUBLIC_FLAGS,
            "quantisers": frame_map(self.macroblocks["quantiser_scale"]),
            "vectors": (pairs[..., 0, :].astype(np.float32) + pairs[..., 1, :]) / 4,
        }
