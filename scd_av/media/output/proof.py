"""Decodes the packets around a seam as a player would, and holds them against the source."""

import math
import zlib
from collections import deque

import av
import numpy as np
from av.packet import Packet
from av.video.codeccontext import VideoCodecContext
from av.video.frame import VideoFrame

from scd_av.bitstream.splicing.splicer import SeamError
from scd_av.media.frames import bit_depth, plane_array
from scd_av.media.input.decoder import CodecParameters
from scd_av.media.packets import with_prefix


def strict_decoder(parameters: CodecParameters, *, is_mpeg: bool) -> VideoCodecContext:
    """Told to be strict, MPEG's decoder refuses good field pictures. It marks errors anyway."""
    return parameters.new_context(1, **({} if is_mpeg else {"err_detect": "explode"}))


class Proof:
    """Say which frames must come, and then give it their packets. Its methods raise SeamError."""

    def __init__(self, decoder: VideoCodecContext) -> None:
        self._decoder = decoder
        # A copied frame has the checksum of the source's, and an encoded one the source's itself.
        self._expected: deque[tuple[int, int | VideoFrame]] = deque()
        self._latest = -1
        self.least_psnr = math.inf  # This is that of the worst plane of any encoded frame.

    def expect(self, number: int, source: VideoFrame, *, is_copied: bool) -> None:
        self._expected.append((number, _checksum(source) if is_copied else source))

    def add(self, packet: Packet, number: int) -> None:
        """`number` is that of the frame that the packet shows."""
        own = with_prefix(packet, b"")
        own.pts, own.dts = number, None
        self._decode(own)

    def finish(self) -> None:
        self._decode(None)
        if self._expected:
            raise SeamError("a frame at a seam was lost")

    def _decode(self, packet: Packet | None) -> None:
        try:
            frames = self._decoder.decode(packet)
        except av.FFmpegError:
            raise SeamError("the decoder met an error at a seam") from None
        for frame in frames:
            if frame.is_corrupt or frame.pts is None or frame.pts <= self._latest:
                raise SeamError("a frame at a seam is damaged, or out of order")
            self._latest = frame.pts
            if self._expected and self._expected[0][0] == frame.pts:
                self._compare(frame, self._expected.popleft()[1])

    def _compare(self, frame: VideoFrame, source: int | VideoFrame) -> None:
        if isinstance(source, VideoFrame):
            self.least_psnr = min(self.least_psnr, _psnr(frame, source))
        elif _checksum(frame) != source:
            raise SeamError("a copied frame differs from the source's")


def _planes(frame: VideoFrame) -> list[np.ndarray]:
    dtype = np.uint16 if bit_depth(frame) > 8 else np.uint8
    planes = frame.planes[:1] if frame.format.has_palette else frame.planes
    return [plane_array(frame, index, dtype)[:, : each.width] for index, each in enumerate(planes)]


def _checksum(frame: VideoFrame) -> int:
    checksum = 0
    for plane in _planes(frame):
        checksum = zlib.crc32(np.ascontiguousarray(plane).data, checksum)
    return checksum


def _psnr(frame: VideoFrame, source: VideoFrame) -> float:
    worst = 1e-9
    for own, original in zip(_planes(frame), _planes(source)):
        if own.shape != original.shape:
            raise SeamError("the pictures change their size at a seam")
        errors = np.subtract(own, original, dtype=np.float32).ravel()
        worst = max(worst, float(np.einsum("i,i", errors, errors)) / errors.size)
    return 10 * math.log10(((1 << bit_depth(source)) - 1) ** 2 / worst)
