"""Tells which packet a decoded frame came from, however the decoder delays and reorders frames."""

from typing import NamedTuple

import av
from av.codec.codec import Capabilities
from av.codec.context import ThreadType
from av.packet import Packet
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame

from scd_av.media.frames import PACKED_FLOAT_CODECS, with_planar_floats


class TaggedFrame(NamedTuple):
    frame: VideoFrame
    tag: int | None


class Tagger:
    """Sends a number through a decoder with each packet, and reads it from the packet's frame.

    The number travels as the packet's `opaque`, or as its `pts` where `opaque` is unsafe. The
    packet may belong to a caller, so the field gets its own value back at once.
    """

    def __init__(self, context: VideoCodecContext) -> None:
        """The context must have been given its threads already."""
        self._context = context
        self._field = "opaque" if _opaque_is_safe(context) else "pts"
        context.copy_opaque = self._field == "opaque"
        self._may_pack_floats = context.name in PACKED_FLOAT_CODECS

    def decode(self, packet: Packet, tag: int | None) -> list[TaggedFrame] | None:
        """The frames that the decoder puts out for the packet, or None if it refuses it."""
        own_value = getattr(packet, self._field)
        setattr(packet, self._field, tag)
        try:
            return self._with_tags(self._context.decode(packet))
        except av.FFmpegError:
            return None
        finally:
            setattr(packet, self._field, own_value)

    def drain(self) -> list[TaggedFrame]:
        """The frames still inside the decoder, up to the first error."""
        return self.drain_strictly() or []

    def drain_strictly(self) -> list[TaggedFrame] | None:
        """The frames still inside the decoder, or None if it fails."""
        try:
            return self._with_tags(self._context.decode(None))
        except av.FFmpegError:
            return None

    def _with_tags(self, frames: list[VideoFrame]) -> list[TaggedFrame]:
        tagged = [TaggedFrame(frame, getattr(frame, self._field)) for frame in frames]
        if self._may_pack_floats:
            return [TaggedFrame(with_planar_floats(frame), tag) for frame, tag in tagged]
        return tagged


def _opaque_is_safe(context: VideoCodecContext) -> bool:
    # A VP9 packet may only show a frame that was decoded earlier (show_existing_frame). FFmpeg
    # gives that frame the new packet's pts, but leaves it the `opaque` of the earlier packet.
    if context.codec.canonical_name == "vp9":
        return False
    # PyAV takes the GIL to free an `opaque`, and a thread that decodes whole frames may be the one
    # to free it. Python kills a thread that asks for the GIL while the interpreter exits, so a
    # process that ended in the middle of a video would wait for that thread for ever.
    return not _decodes_frames_on_threads(context)


def _decodes_frames_on_threads(context: VideoCodecContext) -> bool:
    if context.thread_count == 1:
        return False
    capabilities = context.codec.capabilities
    if capabilities & Capabilities.auto_threads:  # it runs threads of its own, as libdav1d does
        return True
    return (
        bool(capabilities & Capabilities.frame_threads) and ThreadType.FRAME in context.thread_type
    )
