"""Gives the frames of the decoded route their rows in the frame table, and their `Pictures`.

Where a chunk is read by the plan, its survey says which frames there are. Where every packet is
decoded, they are those that come out.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import stream_info
from scd_av.media.input.frame_table import FRAME, TYPE_NAMES, Rows
from scd_av.pictures import SOME_DAMAGE
from scd_av.routes.decoded.chunks import JOIN_PACKETS, Chunk
from scd_av.routes.decoded.packet_survey import STATED, joined
from scd_av.routes.decoded.planes import stacked
from scd_av.routes.decoded.summaries import Summary, optional_arrays
from scd_av.routes.planning.survey import SURVEY

# A frame may wait in the decoder, and then in its batch, while this many more packets come.
_REMEMBERED_PACKETS = 1024
_TYPE_INDICES = {name: index for index, name in enumerate(TYPE_NAMES.tolist())}


class NumberedFrames(NamedTuple):
    rows: Rows  # They are of frame_table.FRAME.
    stamps: NDArray[np.int64]
    stated: Rows  # This is what the container says of each one's packet.


class Numbering:
    """It is shown each chunk whose packets are all decoded, before any of its frames."""

    def __init__(self, stream: VideoStream) -> None:
        # With decoding times alone, a frame takes that of the packet that pushes it out.
        self._by_decoding_time = stream_info.has_only_decoding_times(stream)
        self._delay = stream.codec_context.reorder_depth
        self._first = 0  # This is the number of the first packet in the two arrays.
        self._stated = np.zeros(0, STATED)
        self._survey = np.zeros(0, SURVEY)

    def surveyed(self, chunk: Chunk) -> NumberedFrames:
        shown = chunk.own.start + np.flatnonzero(chunk.headers["frames_shown"][chunk.own.start :])
        dts = chunk.stated["dts"][shown[self._delay :]]
        dts = np.append(dts, np.full(len(chunk.frames), NO_TIMESTAMP))[: len(chunk.frames)]
        survey = chunk.survey[chunk.frames]
        packets = chunk.first_number + chunk.frames
        stated = chunk.stated[chunk.frames]
        return self._frames(packets, survey["type"], survey["is_key"], stated, dts, survey)

    def remember(self, chunk: Chunk) -> None:
        kept = slice(0, 0)
        if self._first + len(self._survey) >= chunk.first_number + chunk.own.start:
            end = chunk.first_number + chunk.own.start - self._first
            kept = slice(max(end - _REMEMBERED_PACKETS, 0), end)
        stated = chunk.stated[chunk.own.start :].copy()
        # A break just before an I-frame is how recordings are joined, and spoils no picture.
        for distance in range(1, JOIN_PACKETS + 1):
            is_key = chunk.headers["is_key"][chunk.own.start + distance :] > 0
            stated["is_corrupt"][: len(is_key)] &= ~is_key
        stated["is_corrupt"] &= not chunk.is_regular
        self._first = chunk.first_number + chunk.own.start - (kept.stop - kept.start)
        self._stated = joined(self._stated[kept], stated)
        self._survey = joined(self._survey[kept], chunk.survey[chunk.own.start :])

    def decoded(self, summaries: Sequence[Summary]) -> tuple[NumberedFrames, dict[str, Any]]:
        """The frames, and the arrays of their `Pictures` that only a decoder can give."""
        packets = np.array([each.packet for each in summaries])
        pushed_by = np.array(
            [-1 if each.pushed_by is None else each.pushed_by for each in summaries]
        )
        stated = self._stated_of(packets)
        types = np.array([_TYPE_INDICES[each.type] for each in summaries])
        is_key = np.array([each.is_key for each in summaries])
        survey = self._survey.take(packets - self._first, mode="clip")
        dts = self._stated_of(pushed_by)["dts"]
        frames = self._frames(packets, types, is_key, stated, dts, survey)
        follows_loss = stated["is_corrupt"] | [each.follows_refusal for each in summaries]
        damage = np.maximum([each.is_corrupt for each in summaries], SOME_DAMAGE * follows_loss)
        thumbnails, colors = stacked([each.thumbnail for each in summaries])
        return frames, {
            "thumbnails": thumbnails,
            "colors": colors,
            "estimated": np.zeros(len(summaries), bool),
            "damage": damage.astype(np.float32),
            "survey": survey,
            **optional_arrays(summaries),
        }

    def _stated_of(self, packets: NDArray[np.intp]) -> Rows:
        stated = self._stated.take(packets - self._first, mode="clip")
        is_unknown = packets < self._first
        stated["pts"][is_unknown] = stated["dts"][is_unknown] = NO_TIMESTAMP
        return stated

    def _frames(
        self,
        packets: np.ndarray,
        types: np.ndarray,
        is_key: np.ndarray,
        stated: Rows,
        dts: np.ndarray,
        survey: Rows,
    ) -> NumberedFrames:
        rows = np.zeros(len(packets), FRAME)
        rows["packet"] = packets
        rows["type"] = types
        rows["size"] = stated["size"]
        rows["quantiser"] = survey["quantiser"]
        rows["is_access_point"] = is_key & (types == _TYPE_INDICES["I"])
        return NumberedFrames(rows, dts if self._by_decoding_time else stated["pts"], stated)
