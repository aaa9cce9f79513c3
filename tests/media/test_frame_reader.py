"""The frame reader gives the very frames that a full decode does, whichever are asked for."""

import functools
import io
import random
from contextlib import closing

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import scd_av
from helpers import handmade_h264, media, modern
from scd_av.analysis import file_pass
from scd_av.export.cutting import Cutter
from scd_av.media.input.container import Input
from scd_av.media.input.decoder import CodecParameters, Decoder
from scd_av.media.input.frame_reader import FrameReader
from scd_av.media.input.indexed_video import PacketCursor
from scd_av.options import EFFORTS, FileOptions, SplitOptions, complete
from scd_av.reviewing.pictures import PictureSource
from scd_av.sources.byte_source import LocalFile

# A VP9 frame header with show_existing_frame set, for the reference frame in slot 0.
SHOW_EXISTING_FRAME = b"\x88"
PLAIN = {"is_key": False, "shows_frame": True}


def indexed(path, **options):
    outcome = file_pass.run(LocalFile(str(path)), complete(FileOptions, options), log_frames=True)
    return outcome.frame_log.video


@functools.cache
def truth(path):
    return [frame.to_ndarray(format="gray").tobytes() for frame in media.decode(path)]


def assert_exact(path, shown, wanted):
    shown = list(shown)
    assert [each.number for each in shown] == sorted(wanted)
    for each in shown:
        assert each.frame.to_ndarray(format="gray").tobytes() == truth(path)[each.number]


@pytest.mark.parametrize("name", modern.VARIETIES)
def test_any_frames_in_any_order(variety, monkeypatch, name):
    monkeypatch.setattr(FrameReader, "_second_try", None)
    path = variety(name)
    video = indexed(path, effort=EFFORTS[len(name) % 3])
    last = len(video.table) - 1
    reader = video.frame_reader(1 + len(name) % 2)

    @settings(max_examples=12)
    @given(
        st.sets(st.sampled_from([0, 41, 42, 43, 44, 45, last]) | st.integers(0, last), min_size=1)
    )
    def check(wanted):
        assert_exact(path, reader.read(wanted, packets), wanted)

    with closing(PacketCursor(video)) as packets:
        check()


def test_both_fields_of_a_frame_are_read(tmp_path):
    data, types = handmade_h264.stream(3, 0, 0.5, anchors=30)
    path = tmp_path / "a.h264"
    path.write_bytes(data)
    video = indexed(path)
    for frame in random.Random(0).sample(range(len(types)), 20):
        assert_exact(path, video.frames([frame], 1), [frame])


def test_only_the_references_of_a_frame_are_decoded(mpeg, decoded_packets):
    video = indexed(mpeg)
    for frame, packets in ((48, 1), (51, 2), (52, 4), (47, 6)):  # The GOP is IBBPBBPBBPBB.
        decoded_packets.clear()
        assert_exact(mpeg, video.frames([frame], 1), [frame])
        assert len(decoded_packets) == packets


def test_a_late_clip_does_not_decode_what_lies_before_it(tmp_path, h264, decoded_packets):
    analysis = scd_av.analyze(h264, start="66f")
    video = indexed(h264)
    decoded_packets.clear()
    (written,) = Cutter(video, analysis, tmp_path, complete(SplitOptions, {})).write()
    assert len(media.decode(written.clip.path)) == 24
    assert set(decoded_packets) <= {0, *range(60, 90)}


def test_a_container_that_calls_every_frame_an_i_frame(tmp_path):
    source = media.write(tmp_path / "a.avi", codec="wmv2", options={"g": "45", "qmax": "4"})
    video = indexed(source)
    video.table.access_points[:] = range(90)
    assert_exact(source, video.frames([30, 70], 1), [30, 70])


def test_the_review_page_gets_the_frames_that_it_steps_to(variety, decoded_packets):
    path = variety("open-gop.ts")
    frames = media.as_rgb(media.decode(path))
    with closing(PictureSource(indexed(path), 2)) as pictures:
        for number in (50, 49, 0, 89, 44, 43, 42, 41, 10):
            image = np.asarray(Image.open(io.BytesIO(pictures.frame(number))), float)
            assert media.nearest(image, frames) == number
        decoded_packets.clear()
        for number in range(11, 21):
            pictures.frame(number)
        assert len(decoded_packets) <= 10


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("codec", ["mpeg2video", "libx264"])
def test_frames_are_traced_to_packets_that_stay_as_they_were(tmp_path, codec, threads):
    path = media.write(tmp_path / "a.mkv", media.scene(0, 15), codec)
    with Input(path) as source:
        packets = list(source.packets())
        before = [(packet.pts, packet.dts) for packet in packets]
        decoder = Decoder(CodecParameters(source.stream), threads)
    decoded = [
        each
        for place, packet in enumerate(packets)
        for each in decoder.decode(packet, place, **PLAIN)
    ]
    stamps = [packets[each.packet].pts for each in decoded + decoder.flush()]
    assert stamps == sorted(packet.pts for packet in packets)
    assert [(packet.pts, packet.dts) for packet in packets] == before


def test_a_vp9_frame_that_is_shown_again_has_the_number_of_the_packet_that_shows_it(tmp_path):
    path = media.write(tmp_path / "a.webm", media.scene(0, 1), "libvpx-vp9")
    with Input(path) as source:
        decoder = Decoder(CodecParameters(source.stream), 1)
        decoded = decoder.decode(next(source.packets()), 0, **PLAIN)
        decoded += decoder.decode(av.Packet(SHOW_EXISTING_FRAME), 1, **PLAIN)
    assert [each.packet for each in decoded] == [0, 1]
