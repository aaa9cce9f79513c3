import av
import pytest

from helpers import media
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import Decoder, configure
from scd_av.media.input.tagging import Tagger

# A VP9 frame header with show_existing_frame set, for the reference frame in slot 0.
SHOW_EXISTING_FRAME = b"\x88"


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_frames_are_traced_to_packets_that_stay_as_they_were(tmp_path, codec, threads):
    path = media.write(tmp_path / "a.mkv", media.scene(0, 15), codec)
    with Input(path) as source:
        packets = list(source.packets())
        for number, packet in enumerate(packets):
            packet.opaque = f"packet {number}"
        before = [(packet.pts, packet.opaque) for packet in packets]
        decoder = Decoder(source.stream, configure(source.stream.codec_context, threads))
        traced = [(decoded.stamp, decoded.size) for decoded in decoder.frames(packets)]
    assert traced == sorted((packet.pts, packet.size) for packet in packets)
    assert [(packet.pts, packet.opaque) for packet in packets] == before


def test_a_vp9_frame_that_is_shown_again_has_the_tag_of_the_packet_that_shows_it(tmp_path):
    path = media.write(tmp_path / "a.webm", media.scene(0, 1), "libvpx-vp9")
    with Input(path) as source:
        tagger = Tagger(configure(source.stream.codec_context, 1))
        frames = tagger.decode(next(source.packets()), 0)
        frames += tagger.decode(av.Packet(SHOW_EXISTING_FRAME), 1)
    assert [tagged.tag for tagged in frames] == [0, 1]


@pytest.mark.parametrize(
    ("decoder", "threads", "thread_type", "uses_opaque"),
    [
        ("hevc", 1, "AUTO", True),
        ("hevc", 3, "SLICE", True),
        ("hevc", 3, "AUTO", False),
        ("mpeg2video", 3, "AUTO", True),
        ("libdav1d", 1, "AUTO", True),
        ("libdav1d", 3, "SLICE", False),
    ],
)
def test_opaque_is_kept_from_threads_that_could_free_it(decoder, threads, thread_type, uses_opaque):
    context = configure(av.CodecContext.create(decoder, "r"), threads)
    context.thread_type = thread_type
    Tagger(context)
    assert context.copy_opaque == uses_opaque
