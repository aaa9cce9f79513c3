"""Our reading of transport streams in bulk, against FFmpeg's demuxer."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import media
from scd_av.bitstream.packs import gather_payloads
from scd_av.bitstream.payloads import NO_TIMESTAMP
from scd_av.media.input import bulk_reading
from scd_av.media.input.container import Input


@pytest.fixture(params=[30_011, 1 << 20], ids=["small pieces", "one piece"], autouse=True)
def _piece_bytes(request, monkeypatch):
    monkeypatch.setattr(bulk_reading, "_TRANSPORT_PIECE_BYTES", request.param)


def read(path):
    """The video's bytes, the timestamps of what was read in bulk, and how much came from PyAV."""
    data, stamps, packets = b"", [], 0
    with Input(path) as source:
        for item in source.unframed():
            if isinstance(item, bulk_reading.Payloads):
                for start, size, pts, dts, _ in item.table.tolist():
                    data += bytes(item.piece[start : start + size])
                    stamps += [(pts, dts)] if pts != NO_TIMESTAMP else []
            else:
                data += bytes(item)
                packets += 1
    return data, stamps, packets


def by_ffmpeg(path):
    with Input(path) as source:
        packets = list(source.packets())
    return b"".join(map(bytes, packets)), [(packet.pts, packet.dts) for packet in packets]


@pytest.mark.parametrize(
    "options",
    [(), ("-mpegts_m2ts_mode", 1), ("-omit_video_pes_length", 0), ("-muxrate", "4M")],
    ids=["plain", "m2ts", "stated lengths", "stuffed"],
)
def test_plain_files_need_no_packet_from_pyav(tmp_path, options):
    source = media.write(tmp_path / "a.ts", media.film((20, 20)), audio="mp2")
    media.ffmpeg("-i", source, "-c", "copy", *options, "-f", "mpegts", tmp_path / "b.ts")
    assert read(tmp_path / "b.ts") == (*by_ffmpeg(tmp_path / "b.ts"), 0)


@pytest.mark.parametrize("seed", range(12))
def test_a_damaged_file_gives_the_bytes_that_ffmpeg_gives(tmp_path, seed):
    data = bytearray(media.write(tmp_path / "a.ts", media.film((20, 20))).read_bytes())
    rng = random.Random(seed)
    place = 188 * rng.randrange(len(data) // 400, len(data) // 188)
    if seed % 3 == 0:
        del data[place : place + rng.choice([188, 376, 100])]
    elif seed % 3 == 1:
        data[place + rng.randrange(5)] ^= 1 << rng.randrange(8)
    else:
        del data[place + rng.randrange(188) :]
    (tmp_path / "b.ts").write_bytes(data)
    assert read(tmp_path / "b.ts")[0] == by_ffmpeg(tmp_path / "b.ts")[0]


PACKETS = st.builds(
    lambda start, flags, rest: (b"G" + bytes([start | 1, 0, flags]) + rest).ljust(188, b"\xff"),
    st.sampled_from([0, 0x40]),
    st.sampled_from([0x10, 0x11, 0x12, 0x20, 0x31]),
    st.builds(bytes.__add__, st.sampled_from([b"", b"\0\0\1\xe0\0\0\x80"]), st.binary(max_size=20)),
)


@given(st.lists(PACKETS, min_size=1, max_size=6).map(b"".join), st.booleans())
def test_payloads_lie_within_their_bytes(piece, is_last):
    joined, table, used, _ = gather_payloads(piece, 188, 0x100, 0, is_last)
    assert 0 <= used <= len(piece)
    assert (table["start"] >= 0).all()
    assert (table["start"] + table["size"] <= len(joined)).all()
