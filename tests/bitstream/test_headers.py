"""The header readers of the newer codecs, against FFmpeg's trace_headers and its decoders."""

import re
import subprocess
from itertools import chain

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import fuzz_headers, handmade_h264, media, modern
from scd_av.media.packets import with_data

FIELD = re.compile(r"\] \d+ +([\w\[\]]+) +[01]+ = (-?\d+)$")
TRACED = [name for name in modern.VARIETIES if not re.match("vp8|mpeg4|packed|wmv|mjpeg", name)]
SAMPLES = ["pyramid.mp4", "open-gop.ts", "hevc.mp4", "hevc-layers.hevc", "vp9.webm", "av1.mp4"]


def read(path):
    codec, extradata, packets = modern.demux(path)
    headers, _ = fuzz_headers.READERS[codec](extradata, 2).read(packets, [False] * len(packets))
    return codec, headers


def trace(path):
    """For the extradata and then each packet, the names and values of its fields, in order."""
    command = ["ffmpeg", "-nostdin", "-nostats", "-loglevel", "repeat+info", "-i", path]
    command += ["-map", "0:v:0", "-c", "copy", "-bsf:v", "trace_headers", "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    packets = [[]]
    for line in log.splitlines():
        if "] Packet: " in line:
            packets.append([])
        elif found := FIELD.search(line):
            packets[-1].append((found[1], int(found[2])))
    return packets


def slice_quantisers_and_types(packets, types):
    """Of the first slice in each packet. These streams have one picture parameter set."""
    initial = 26
    for fields in packets:
        first = dict(reversed(fields))
        for name in ("pic_init_qp_minus26", "init_qp_minus26"):
            initial = 26 + first[name] if name in first else initial
        if "slice_qp_delta" in first:
            yield initial + first["slice_qp_delta"], types[first["slice_type"] % 5]


def shown_quantisers_and_types(packets):
    """Of the frame that each packet of VP9 or AV1 shows, which may have been coded earlier."""
    slots = [None] * 8
    frame = {}
    for name, value in (field for fields in packets for field in fields):
        if name == "show_existing_frame":
            frame = {"refresh_frame_flags": 255}
        frame[name] = value
        if name == "frame_to_show_map_idx":
            yield slots[value]
        if name == "base_q_idx":
            is_intra = frame["frame_type"] in (0, 2) or frame.get("intra_only")
            coded = (value, "I" if is_intra else "P")
            slots = [coded if frame["refresh_frame_flags"] >> i & 1 else slots[i] for i in range(8)]
            if frame["show_frame"]:
                yield coded


def assert_agrees_with_trace(path):
    codec, headers = read(path)
    packets = trace(path)
    if codec in ("h264", "hevc"):
        expected = slice_quantisers_and_types(packets, "PBI" if codec == "h264" else "BPI")
    else:
        expected = shown_quantisers_and_types(packets)
    shown = headers[headers["frames_shown"] > 0]
    ours = [(row["quantiser"], "?IPB"[row["picture_type"]]) for row in shown]
    assert ours == list(expected)
    return headers


@media.needs_ffmpeg
@pytest.mark.parametrize("name", TRACED)
def test_types_and_quantisers_are_those_that_ffmpeg_traces(variety, name):
    headers = assert_agrees_with_trace(variety(name))
    assert headers["frames_shown"].sum() == sum(media.LENGTHS)
    assert not headers["is_irregular"].any()


@media.needs_ffmpeg
@pytest.mark.parametrize("name", ["pyramid.mp4", "open-gop.ts", "raw.h264"])
def test_h264_references_and_order_counts_are_those_that_ffmpeg_traces(variety, name):
    _, headers = read(variety(name))
    packets = trace(variety(name))
    period = 16 << dict(packets[0] + packets[1])["log2_max_pic_order_cnt_lsb_minus4"]
    last_slices = [dict(fields) for fields in packets[1:]]
    assert headers["is_reference"].tolist() == [each["nal_ref_idc"] > 0 for each in last_slices]
    assert (headers["order"] % period).tolist() == [
        each["pic_order_cnt_lsb"] for each in last_slices
    ]


@pytest.mark.parametrize("name", ["pyramid.mp4", "hevc.mp4"])
def test_a_fade_is_seen_to_be_weighted(tmp_path, name):
    still = media.scene(0, 40, speed=0)
    fade = [media.blend(frame, 0 * frame, max(n - 20, 0) / 21) for n, frame in enumerate(still)]
    _, headers = read(modern.write(tmp_path, name, fade))
    assert not headers["is_weighted"][:12].any()
    assert headers["is_weighted"][24:].any()


def test_hidden_frames_and_frames_shown_again_are_told_apart(variety):
    _, vp8 = read(variety("vp8-hidden.webm"))
    assert 0 in vp8["frames_shown"]
    for name in ("vp9-hidden.webm", "av1.mp4"):
        sizes = np.array([len(packet) for packet in media.packets(variety(name))])
        _, headers = read(variety(name))
        assert (sizes > 2 * headers["picture_bytes"] + 100).any()
        assert (sizes < headers["picture_bytes"] / 10).any()


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 2]), st.sampled_from([0, 0.5, 1]))
def test_h264_frames_are_put_in_display_order(seed, order_type, field_share):
    data, types = handmade_h264.stream(seed, order_type, field_share, anchors=24)
    # Each picture, and so each field, gets a packet of its own, as FFmpeg's parser would give it.
    packets = re.findall(
        b"(?s)(?:\0\0\0\1[\x67\x68].*?)*\0\0\0\1[\x01\x41\x65].*?(?=\0\0\0\1|\\Z)", data
    )
    headers = fuzz_headers.exercise("h264", b"", packets)
    assert not headers["is_irregular"][1:].any()  # The first brings parameter sets that are new.
    in_order = headers[np.lexsort((headers["order"], headers["begins_run"].cumsum()))]
    shown = in_order[in_order["frames_shown"] > 0]
    assert "".join("?IPB"[kind] for kind in shown["picture_type"]) == types
    assert headers["is_second_field"].sum() == len(packets) - len(types)


@pytest.mark.parametrize("name", ["pyramid.mp4", "hevc.mp4"])
def test_a_lost_reference_is_irregular(variety, name):
    codec, extradata, packets = modern.demux(variety(name))
    _, whole = read(variety(name))
    lost = np.flatnonzero(whole["is_anchor"])[3]
    headers = fuzz_headers.exercise(codec, extradata, packets[:lost] + packets[lost + 1 :])
    assert np.flatnonzero(headers["is_irregular"])[0] == lost


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.data())
def test_mutated_headers_are_read_safely(variety, name, data):
    codec, extradata, packets = modern.demux(variety(name))
    parts = [bytearray(part) for part in (extradata, *packets[:30])]
    for _ in range(data.draw(st.integers(1, 8))):
        part = data.draw(st.sampled_from(parts))
        place = data.draw(st.integers(0, 60))
        if data.draw(st.booleans()):
            part[place : place + 1] = data.draw(st.binary(min_size=1, max_size=2))
        else:
            del part[place:]
    headers = fuzz_headers.exercise(codec, bytes(parts[0]), parts[1:])
    assert len(headers) == 30


@given(st.sampled_from(list(fuzz_headers.READERS)), st.binary(), st.lists(st.binary(max_size=40)))
def test_any_bytes_are_read_safely(codec, extradata, packets):
    assert len(fuzz_headers.exercise(codec, extradata, packets)) == len(packets)


@media.needs_ffmpeg
def test_switching_off_vp9s_loop_filter_changes_no_other_field(variety, tmp_path):
    original = variety("vp9-hidden.webm")
    switch = fuzz_headers.Vp9Reader()
    with av.open(str(original)) as source, av.open(str(tmp_path / "off.webm"), "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        for packet in source.demux():
            if packet.size:
                copy = with_data(packet, bytes(packet))
                switch.switch_off_loop_filter(memoryview(copy))
                copy.time_base = packet.time_base
                copy.stream = stream
                target.mux(copy)
    before, after = (list(chain(*trace(path))) for path in (original, tmp_path / "off.webm"))
    assert any(value for name, value in before if name == "loop_filter_level")
    assert after == [(name, 0 if name == "loop_filter_level" else value) for name, value in before]
