"""Turns one batch of coded frames into summaries.

Parsing needs no other batch. Only the rebuilding of I and P pictures waits for the batch before,
and it passes its last two on before the B pictures are touched, so batches overlap almost wholly.
"""

from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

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
    SOME_DAMAGE,
    THUMBNAIL_SHAPE,
    Pictures,
)
from scd_av.routes.mpeg2 import skimming
from scd_av.routes.protocol import Request
from scd_av.routes.regions import blocks, even_cells

_TYPE_NAMES = np.array(list("?IPBD"))
_GREY = 128 * 16


class Geometry:
    """How the DC images of one picture size become thumbnails."""

    def __init__(self, region: Crop) -> None:
        self.region = region
        self.luma = Shrinker(*even_cells(region, 8, 8, THUMBNAIL_SHAPE), gain=1 / 16)
        self.colour = Shrinker(
            *even_cells(region, 16, 16, COLOR_SHAPE), gain=1 / 16, step=4, components=2
        )


@dataclass(frozen=True)
class Carried:
    """What a batch leaves to the next: its last two anchors, and how the last few changed."""

    images: tuple[NDArray[Any], ...]
    anchors: int  # how many of the two are real
    changes: NDArray[np.float32]


class ParseJob:
    def __init__(
        self,
        batch: CodedBatch,
        order: NDArray[np.intp],
        first: int,
        frame_rate: float,
        geometry: Geometry,
        request: Request,
    ) -> None:
        self.batch, self.first = batch, first
        self.previous: Future[Carried] | None = None
        self.carried: Future[Carried] = Future()
        self.order, self.frame_rate = order, frame_rate
        self._geometry, self._request = geometry, request

    def run(self) -> Pictures:
        try:
            return _Work(self.batch, self._geometry, self._request).run(self)
        except BaseException as error:
            if not self.carried.done():
                self.carried.set_exception(error)  # or the next job would wait for ever
            raise


class _Work:
    """The arrays of a running job. Rows n and n + 1 of the images hold the carried anchors."""

    def __init__(self, batch: CodedBatch, geometry: Geometry, request: Request) -> None:
        self.batch, self.geometry, self.request = batch, geometry, request
        n, width, height = (
            len(batch.frames),
            batch.sequence["mb_width"],
            batch.sequence["mb_height"],
        )
        self.macroblocks = np.empty((n, height, width), MACROBLOCK)
        self.luma, self.colour = prediction.new_images(n + 2, width, height)
        self.thumbnails = np.empty((n + 2, *THUMBNAIL_SHAPE), np.uint8)
        self.colors = np.empty((n + 2, *COLOR_SHAPE), np.uint8)
        self.counts = np.zeros((n, len(COUNTED)), np.int32)
        self.bad_slices = np.zeros(n, np.intp)
        self.estimated = np.zeros(n, bool)
        self.row_steps = np.ones(n, np.intp)
        if request.approximate and batch.sequence["mpeg2"]:
            steps = skimming.row_steps(geometry.region.height)[batch.types]
            self.row_steps = np.where(batch.frames["suspect"], 1, steps)

    def run(self, job: ParseJob) -> Pictures:
        batch, n = self.batch, len(self.batch.frames)
        images = (self.luma, self.colour, self.thumbnails, self.colors)
        is_b = batch.types == B_PICTURE
        anchors, between = np.flatnonzero(~is_b), np.flatnonzero(is_b)
        chain = np.concatenate([[n, n + 1], anchors])
        seen = np.cumsum(~is_b)
        past, future = chain[seen], chain[seen + 1]

        self._parse(anchors)
        before = job.previous.result() if job.previous and not batch.references_lost else None
        for place, (image, grey) in enumerate(zip(images, (_GREY, _GREY, 128, 128))):
            image[n:] = before.images[place] if before else grey
        known = before.anchors if before else 0
        self._rebuild(anchors, past, future)
        changes = np.concatenate(
            [
                before.changes if before else np.zeros(skimming.MEMORY, np.float32),
                skimming.changes((self.thumbnails, self.colors), chain[1:]),
            ]
        )
        job.carried.set_result(
            Carried(
                tuple(image[chain[-2:]] for image in images),
                min(known + len(anchors), 2),
                changes[-skimming.MEMORY :],
            )
        )

        if self.request.approximate:
            doubtful = (batch.frames["suspect"] | batch.frames["after_loss"]).astype(bool)
            doubtful |= self.bad_slices[np.minimum(future, n - 1)] > 0
            quiet = skimming.is_quiet(changes)[seen] & (known + seen >= 2)
            self.estimated = skimming.choose(is_b, seen, quiet & ~doubtful)
            between = np.flatnonzero(is_b & ~self.estimated)
        self._parse(between)
        self._rebuild(between, past, future)
        skimming.blend((self.thumbnails, self.colors), self.estimated, seen, past, future)
        return self._summarise(job)

    def _parse(self, chosen: NDArray[np.intp]) -> None:
        self.bad_slices[chosen] = slices.parse(self.batch, chosen, self.row_steps, self.macroblocks)
        rows, columns = blocks(self.geometry.region, 16)
        if self.request.crop is None:
            rows = slice(None)
        census.count(self.batch, chosen, self.macroblocks, rows, columns, self.counts)

    def _rebuild(
        self, chosen: NDArray[np.intp], past: NDArray[np.intp], future: NDArray[np.intp]
    ) -> None:
        prediction.rebuild(
            self.batch, chosen, past, future, self.macroblocks, self.luma, self.colour
        )
        self.geometry.luma(self.luma, chosen, self.thumbnails[:, None])
        self.geometry.colour(self.colour, chosen, self.colors)

    def _summarise(self, job: ParseJob) -> Pictures:
        order, frames = job.order, self.batch.frames
        total = np.maximum(self.counts[:, :4].sum(axis=1) + self.counts[:, CONCEALED], 1)
        harmed = (self.bad_slices > 0) | (frames["after_loss"] > 0)
        damage = np.maximum(self.counts[:, CONCEALED] / total, SOME_DAMAGE * harmed)
        extras: dict[str, Any] = {}
        if "dc" in self.request.needs:
            extras |= self._dc_images(order)
        if "macroblocks" in self.request.needs:
            extras |= self._macroblock_maps(order)
        return Pictures(
            first=job.first,
            frame_rate=job.frame_rate,
            types=_TYPE_NAMES[self.batch.types[order]],
            sizes=frames["size"][order],
            thumbnails=self.thumbnails[order],
            colors=self.colors[order],
            damage=damage[order].astype(np.float32),
            estimated=self.estimated[order],
            counts=self.counts[order],
            **extras,
        )

    def _dc_images(self, order: NDArray[np.intp]) -> dict[str, Any]:
        sixteenth = np.float32(1 / 16)
        colour = self.colour.reshape(*self.colour.shape[:2], -1, 4).transpose(0, 3, 1, 2)
        return {
            "luma": self.luma[:, *blocks(self.geometry.region, 8)][order] * sixteenth,
            "chroma": colour[:, :2, *blocks(self.geometry.region, 16)][order] * sixteenth,
        }

    def _macroblock_maps(self, order: NDArray[np.intp]) -> dict[str, Any]:
        headers = self.batch.pictures[order, 0]
        in_fields = headers["picture_structure"] != FRAME_PICTURE
        progressive = headers["progressive_frame"] | self.batch.sequence["progressive_sequence"]
        scans = np.select(
            [in_fields, progressive > 0, headers["top_field_first"] > 0],
            [SCANS.index(scan) for scan in ("field pictures", "progressive", "top field first")],
            SCANS.index("bottom field first"),
        )

        def frame_map(member: NDArray[Any]) -> NDArray[Any]:
            """Two fields' rows of macroblocks take turns, the field coded first on top."""
            maps = member[order]
            if in_fields.any():
                woven = np.arange(maps.shape[1]).reshape(2, -1).T.ravel()
                maps[in_fields] = maps[in_fields][:, woven]
            return maps[:, *blocks(self.geometry.region, 16)]

        pairs = frame_map(self.macroblocks["vector"])
        return {
            "scans": scans.astype(np.uint8),
            "repeated_fields": self.batch.frames["fields"][order] - 2,
            "macroblocks": frame_map(self.macroblocks["flags"]) & 31,
            "quantisers": frame_map(self.macroblocks["quantiser_scale"]),
            "vectors": (pairs[..., 0, :].astype(np.float32) + pairs[..., 1, :]) / 4,
        }
