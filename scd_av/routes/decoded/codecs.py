"""The codecs whose packets can be surveyed, and how their headers become rows of the survey."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

import numpy as np
from av.video.stream import VideoStream
from numpy.typing import NDArray

from scd_av.bitstream.packet_reader import PacketReader
from scd_av.media.input import stream_info
from scd_av.routes.planning.survey import SURVEY, Family, Survey

Headers = NDArray[np.void]  # Its rows are those of packet_reader.HEADERS.

# A thumbnail shows neither block edges nor grain. Asking for the grain as side data leaves it out.
WITHOUT_LOOP_FILTER = {"skip_loop_filter": "all"}
WITHOUT_GRAIN = {"export_side_data": "film_grain"}

# These decoders can export motion vectors.
EXPORTS_VECTORS = ("h264", "mpeg4", "h263", "flv1", "msmpeg4v3", "wmv2", *stream_info.MPEG_CODECS)
# These can export each block's quantiser.
EXPORTS_QUANTISERS = (*EXPORTS_VECTORS, "vp9")

# These points lie on the AC step of VP9 and AV1, by base_q_idx. The step is in eighths of a level.
_INDEX_POINTS = (0, 8, 32, 64, 96, 128, 160, 192, 224, 255)
_LOG_STEP_POINTS = np.log2(np.array([4, 15, 39, 71, 104, 176, 305, 550, 1000, 1828]) / 8)


def _log_step_of_qp(qp: np.ndarray) -> np.ndarray:
    """The step of H.264 and HEVC is 1 at QP 4, and doubles with every 6."""
    return (qp - 4) / 6


def _log_step_of_index(base_q_idx: np.ndarray) -> np.ndarray:
    return np.interp(base_q_idx, _INDEX_POINTS, _LOG_STEP_POINTS)


class Codec(NamedTuple):
    reader: str  # The class, as module:name in `bitstream`.
    family: Family
    log_step: Callable[[np.ndarray], np.ndarray] | None = None  # None if no quantiser is read.
    may_be_packed: bool = False  # See bitstream/packed_b.py.
    suits_pool: bool = False  # See decoder_pool.py.
    # At `normal` its loop filter is left out. If not, the plan's pictures can serve as images.
    skips_filter: bool = True
    is_surveyed: bool = True  # If not, only a decoder can number its frames.
    # Its decoder cannot be told to skip the loop filter, so the reader edits each packet.
    has_filter_switch: bool = False
    # In place of a reference picture that it is not given, its decoder repeats the one before.
    repeats_missing: bool = False

    def open_reader(self, extradata: bytes, reorder_depth: int) -> PacketReader:
        module, _, name = self.reader.partition(":")
        reader_class = getattr(import_module(f"scd_av.bitstream.{module}"), name)
        return reader_class(extradata, reorder_depth)

    def open_filter_switch(self, stream: VideoStream) -> Callable[[memoryview], None] | None:
        """A function that switches off the loop filter in a packet, if the codec has one."""
        if not self.has_filter_switch:
            return None
        reader = self.open_reader(stream.codec_context.extradata or b"", 0)
        return reader.switch_off_loop_filter  # type: ignore[attr-defined]

    def survey(self, headers: Headers, sizes: np.ndarray) -> Survey:
        """The rows of the frames that packets with these headers and sizes show."""
        rows = np.zeros(len(headers), SURVEY)
        rows["size"] = sizes
        rows["type"] = headers["picture_type"]
        rows["family"] = self.family
        for name in ("picture_bytes", "is_key", "is_anchor", "is_reference", "is_weighted"):
            rows[name] = headers[name]
        if self.log_step is None:
            rows["quantiser"] = rows["log_step"] = np.nan
        else:
            rows["quantiser"] = headers["quantiser"]
            rows["log_step"] = self.log_step(headers["quantiser"])
        return rows


CODECS = {
    "h264": Codec(
        "h264:H264Reader", Family.H26X, _log_step_of_qp, suits_pool=True, repeats_missing=True
    ),
    "hevc": Codec("hevc:HevcReader", Family.H26X, _log_step_of_qp),
    "vp9": Codec("vp9:Vp9Reader", Family.VPX, _log_step_of_index, has_filter_switch=True),
    "av1": Codec("av1:Av1Reader", Family.VPX, _log_step_of_index, skips_filter=False),
    "vp8": Codec("vp8_mpeg4:Vp8Reader", Family.VPX),
    "mpeg4": Codec("vp8_mpeg4:Mpeg4Reader", Family.MPEG, may_be_packed=True, skips_filter=False),
}
# Without B pictures, these show one frame for each packet, so the demuxer's word is enough.
_ONE_FRAME_A_PACKET = """
    cfhd dnxhd dvvideo ffv1 ffvhuff flv1 h263 huffyuv jpeg2000 magicyuv mjpeg msmpeg4v2 msmpeg4v3
    prores theora utvideo v210 wmv1 wmv2 wmv3
"""


def codec_of(stream: VideoStream) -> Codec:
    name = stream_info.codec_name(stream)
    if name in CODECS:
        return CODECS[name]
    is_plain = name in _ONE_FRAME_A_PACKET.split() and not stream.codec_context.reorder_depth
    return Codec(
        "packet_reader:PacketReader", Family.OTHER, skips_filter=False, is_surveyed=is_plain
    )
