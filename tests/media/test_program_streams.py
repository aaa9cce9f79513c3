"""Our reading of program streams, against FFmpeg's demuxer."""

import io
import random

import av
import pytest
from av.container import Flags
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import handmade, media
from helpers.fuzz_parser import unpack
from scd_av.bitstream.packs import find_payloads
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import bulk_reading
from scd_av.media.input.container import Input

VIDEO = handmade.frames(handmade.Syntax()).data() * 3
PACK = b"\0\0\1\xba"
VIDEO_PACKET = b"\0\0\1\xe0"
STREAM_MAP = b"\0\0\1\xbc\0\x0a\x80\x01\0\0\0\0\0\0\0\0"


@pytest.fixture(params=[4099, 1 << 19], ids=["small pieces", "one piece"])
def piece_bytes(request, monkeypatch):
    monkeypatch.setattr(bulk_reading, "_PIECE_BYTES", request.param)


def read(path):
    """The video's bytes, and how many packets PyAV had to give."""
    parts = []
    packets = 0
    with Input(path) as source:
        for item in source.unframed():
            if isinstance(item, bulk_reading.Payloads):
                parts += [
                    bytes(item.piece[start:][:size]) for start, size, *_ in item.table.tolist()
                ]
            else:
                parts.append(bytes(item))
                packets += 1
    return b"".join(parts), packets


def stamp(value):
    """One of our timestamps, as PyAV would give it."""
    return None if value == NO_TIMESTAMP else value


def by_ffmpeg(path):
    with Input(path) as source:
        return b"".join(map(bytes, source.packets()))


@pytest.mark.parametrize("muxer", ["mpeg", "vcd", "svcd", "vob", "dvd"])
@pytest.mark.usefixtures("piece_bytes")
def test_plain_files_need_no_packet_from_pyav(tmp_path, muxer):
    path = media.write(tmp_path / "a.mpg", media.film((9, 9)), muxer=muxer, audio="mp2")
    assert read(path) == (b"".join(media.packets(path)), 0)
    times = [[p.time for p in scd_av.read_pictures(path, route=route)] for route in media.ROUTES]
    assert times[0] == times[1]


@pytest.mark.usefixtures("piece_bytes")
def test_the_raw_sectors_of_a_video_cd(tmp_path):
    packs = media.write(tmp_path / "a.mpg", codec="mpeg1video", muxer="vcd").read_bytes()
    lead = b"\0" + b"\xff" * 10 + b"\0" + b"\0\2\0\2" + b"\1\1\x62\x0f" * 2
    sectors = [lead + PACK + pack + b"edc!" for pack in packs.split(PACK)[1:]]
    (tmp_path / "a.dat").write_bytes(b"RIFF\0\0\0\0CDXAfmt ".ljust(44, b"\0") + b"".join(sectors))
    assert read(tmp_path / "a.dat") == (by_ffmpeg(tmp_path / "a.mpg"), 0)


@pytest.mark.usefixtures("piece_bytes")
def test_pyav_takes_over_part_way_and_nothing_is_lost(tmp_path, mpeg):
    data = mpeg.read_bytes()
    at = data.index(PACK, len(data) // 2)
    (tmp_path / "a.mpg").write_bytes(data[:at] + STREAM_MAP + data[at:])
    video, packets = read(tmp_path / "a.mpg")
    assert video == by_ffmpeg(mpeg)
    assert 0 < packets < 90
    analysis = scd_av.analyze(tmp_path / "a.mpg")
    assert analysis.shots == scd_av.analyze(mpeg).shots
    assert analysis.warnings == ()


@pytest.mark.usefixtures("piece_bytes")
def test_pyav_takes_over_at_a_read_error(monkeypatch, mpeg):
    class Scratched(io.FileIO):
        def read(self, size):
            if size > 1 << 18 or self.tell() > 20_000:
                raise OSError(5, "Input/output error")
            return super().read(size)

    with Input(mpeg) as source:
        monkeypatch.setattr(source.byte_source, "open", lambda: Scratched(mpeg))
        items = list(source.unframed())
    sizes = [i.size if isinstance(i, av.Packet) else i.table["size"].sum() for i in items]
    assert isinstance(items[-1], av.Packet)
    assert sum(sizes) == sum(map(len, media.packets(mpeg)))


@pytest.mark.usefixtures("piece_bytes")
def test_damaged_files_give_the_bytes_that_ffmpeg_gives(tmp_path, mpeg):
    rng = random.Random(0)
    intact = mpeg.read_bytes()
    takeovers = 0
    for _ in range(60):
        data = bytearray(intact)
        at = rng.randrange(len(data) // 2, len(data) - 4096)
        size = rng.choice([1, 1, 30, 3000])
        if size == 1:  # in a header
            at = data.rindex(VIDEO_PACKET, 0, at) + rng.randrange(3, 9)
        data[at : at + size] = rng.choice([rng.randbytes(size), bytes(size), b""])
        (tmp_path / "a.mpg").write_bytes(data[: rng.choice([None, -rng.randint(1, 4096)])])
        video, packets = read(tmp_path / "a.mpg")
        assert video == by_ffmpeg(tmp_path / "a.mpg")
        if packets:
            takeovers += 1
    assert 0 < takeovers < 30


@given(st.integers(0, 10**6))
def test_every_form_of_header_reads_as_ffmpeg_reads_it(seed):
    data = handmade.packed(VIDEO, seed)
    table, _, plain = find_payloads(data, 0xE0, 0, True)
    assert unpack(data, True) == VIDEO
    assert plain
    options = {"fflags": "noparse+nofillin"}
    with av.open(io.BytesIO(data), format="mpeg", options=options) as file:
        file.flags &= ~Flags.gen_pts.value
        theirs = [(p.size, p.pts, p.dts) for p in file.demux(video=0) if p.size]
    ours = [(size, stamp(pts), stamp(dts)) for _, size, pts, dts, _ in table.tolist()]
    assert ours == theirs


@given(st.lists(st.binary(max_size=12) | st.sampled_from([b"\0\0\1\xe0\0", b"\0\0\1\xbd\0"])))
def test_any_bytes_give_payloads_inside_them(parts):
    data = b"".join(parts)
    assert len(unpack(data, False)) <= len(unpack(data, True)) <= len(data)
