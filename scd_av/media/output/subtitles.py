"""Subtitles, with each cue moved to the clip's time and cut to its length."""

import html
import re

from av.container import OutputContainer
from av.packet import Packet
from av.stream import Stream

from scd_av.bitstream import subpictures
from scd_av.media.output.side_reader import Timed
from scd_av.media.output.tracks import CopiedTrack, codec_of, new_packet

TEXT_CODECS = ("subrip", "srt", "text", "webvtt", "ass", "ssa")
_MP4_TEXT = "mov_text"
_ASS_FIELDS_BEFORE_TEXT = 8
_ASS_MARKUP = re.compile(r"\{[^}]*\}")
_OTHER_MARKUP = re.compile(r"</?[A-Za-z0-9][^>]*>|\{\\[^}]*\}")
# FFmpeg gives plain text this one style when it writes it as ASS.
_PLAIN_STYLES = re.compile(rb"Encoding\s+Style: Default,Arial,16,&Hffffff,[^\n]*\s+\[Events\]")
_MAX_CUE_BYTES = 2000
# The encoder takes the track's default style from a script's header.
_DEFAULT_STYLE = b"""[Script Info]
ScriptType: v4.00+
PlayResX: 384
PlayResY: 288

[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, BackColour, Alignment
Style: Default,Arial,16,&Hffffff,&H0,2
"""


class CueTrack(CopiedTrack):
    """A cue that is on the screen at a cut is in both clips."""

    def write(self, until: float) -> None:
        for timed in self._overlapping(until):
            start = max(timed.time, self._start)
            end = min(timed.time + timed.duration, self._end)
            self._mux(self._packet_for(timed), start, max(end - start, 0))

    def finish(self) -> None:
        super().finish()
        if self.codec == _MP4_TEXT and not self.has_written:  # MP4 would drop an empty track.
            self._mux(new_packet(bytes(2)), self._start, self._end - self._start)

    def _packet_for(self, timed: Timed) -> Packet:
        if self.codec == "dvd_subtitle" and timed.time < self._start:
            data = subpictures.without_start(bytes(timed.packet), self._start - timed.time)
            return new_packet(data)
        return timed.packet


class Mp4TextTrack(CueTrack):
    """Text of any format as 3GPP timed text (TS 26.245), which is what MP4 holds."""

    def __init__(self, stream: Stream) -> None:
        super().__init__(stream)
        self._is_ass = codec_of(stream) in ("ass", "ssa")
        header = stream.codec_context.extradata or b""
        self._has_own_styles = self._is_ass and _PLAIN_STYLES.search(header) is None
        self.codec = _MP4_TEXT

    def _add_stream(self, output: OutputContainer) -> Stream:
        stream = output.add_stream(_MP4_TEXT, time_base=self.stream.time_base)
        stream.codec_context.subtitle_header = _DEFAULT_STYLE  # type: ignore[union-attr]
        return stream

    def _packet_for(self, timed: Timed) -> Packet:
        marked_up = bytes(timed.packet).decode(errors="replace").rstrip("\0")
        if self._is_ass:
            marked_up = marked_up.split(",", _ASS_FIELDS_BEFORE_TEXT)[-1]
        text = (_ASS_MARKUP if self._is_ass else _OTHER_MARKUP).sub("", marked_up)
        if self._has_own_styles or text != marked_up:
            self.loss = f"the styling of subtitle stream {self.stream.index}"
        if self._is_ass:
            text = re.sub(r"\\[Nn]", "\n", text).replace("\\h", " ")
        elif codec_of(self.stream) == "webvtt":
            text = html.unescape(text)
        data = text.replace("\r", "").encode()[:_MAX_CUE_BYTES].decode(errors="ignore").encode()
        return new_packet(len(data).to_bytes(2) + data)
