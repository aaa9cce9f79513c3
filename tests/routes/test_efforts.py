"""Every effort must number and time frames as a full decode does, whatever it leaves unread."""

import random

import av
import numpy as np
import pytest

import scd_av
from helpers import handmade_h264, media, modern
from helpers.media import cuts_of
from scd_av.analysis import file_pass
from scd_av.media.input.decoder import Decoder
from scd_av.options import EFFORTS, FileOptions, complete
from scd_av.routes.decoded import boundaries
from scd_av.routes.protocol import Request

PLANNED = ["fast", "normal"]
LONG_FILM = (70, 45, 120, 33, 95, 61, 140, 52, 84)


def run(path, **options):
    return file_pass.run(path, complete(FileOptions, options), log_frames=True)


def frames_of(outcome):
    """Each frame's time and its place in the stream, and when the last ends."""
    log = outcome.frame_log
    times = [log.timeline.time(frame) for frame in range(len(log.timeline) + 1)]
    table = log.video.table
    return times, table.packets["offset"][table.frames["packet"]].tolist()


def assert_numbered_as_by_ffmpeg(path, threads=1):
    """Returns the analysis at normal effort."""
    in_full = run(path, effort="exhaustive", threads=threads)
    assert in_full.analysis.source.frames == len(media.decode(path))
    for effort in PLANNED:
        outcome = run(path, effort=effort, threads=threads)
        assert outcome.analysis.source == in_full.analysis.source
        assert frames_of(outcome) == frames_of(in_full)
    return outcome.analysis


@pytest.fixture
def decoded_packets(monkeypatch):
    """Gathers the size of each packet that goes to a decoder."""
    sizes = []
    decode = Decoder.decode

    def counting(self, packet, number, **flags):
        sizes.append(packet.size)
        return decode(self, packet, number, **flags)

    monkeypatch.setattr(Decoder, "decode", counting)
    return sizes


@pytest.fixture(
    scope="module", params=["pyramid.mp4", "open-gop.ts", "hevc-open-gop.ts", "av1.mp4"]
)
def long_film(request, tmp_path_factory):
    return modern.write(tmp_path_factory.mktemp("long"), request.param, media.film(LONG_FILM))


@pytest.mark.parametrize("name", modern.VARIETIES)
def test_numbers_times_and_cuts(variety, name):
    analysis = assert_numbered_as_by_ffmpeg(variety(name))
    assert (cuts_of(analysis), analysis.warnings) == (media.CUTS, ())
    fast = scd_av.analyze(variety(name), effort="fast")
    assert fast.pictures_read <= 45


@pytest.mark.parametrize("field_share", [0, 0.5, 1])
@pytest.mark.parametrize("order_type", [0, 1, 2])
def test_field_pairs_and_every_order_count(tmp_path, order_type, field_share):
    data, types = handmade_h264.stream(3, order_type, field_share, anchors=120)
    (tmp_path / "a.h264").write_bytes(data)
    assert assert_numbered_as_by_ffmpeg(tmp_path / "a.h264").source.frames == len(types)
    assert scd_av.analyze(tmp_path / "a.h264", effort="fast").pictures_read < len(types) / 2


@media.needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "before", "after", "target"),
    [
        ("pyramid.mp4", ["-ss", "0.5"], [], "edit-list.mp4"),
        ("hevc-open-gop.ts", ["-ss", "1.9"], [], "leading.mkv"),
        ("raw.h264", [], [], "no-ctts.mp4"),
        ("pyramid.mp4", [], ["-bsf:v", "setts=pts=PTS*PTS/20000+PTS:dts=DTS-2048"], "vfr.mkv"),
    ],
)
def test_remuxed_streams(tmp_path, variety, name, before, after, target):
    media.ffmpeg(*before, "-i", variety(name), "-c", "copy", *after, tmp_path / target)
    assert_numbered_as_by_ffmpeg(tmp_path / target)


@pytest.mark.parametrize(
    "name", ["open-gop.ts", "hevc-open-gop.ts", "raw.h264", "hevc-layers.hevc"]
)
@pytest.mark.parametrize(("head", "tail"), [(1, 0), (1, 0.3), (0.6, 0), (0.7, 0.45), (0, 0.2)])
def test_joins_and_starts_in_mid_gop(tmp_path, variety, name, head, tail):
    data = variety(name).read_bytes()
    cut_off = data[: int(head * len(data)) // 188 * 188]
    (tmp_path / name).write_bytes(cut_off + data[int(tail * len(data)) // 188 * 188 :] + data)
    assert_numbered_as_by_ffmpeg(tmp_path / name)


@pytest.mark.parametrize("name", ["pyramid.mkv", "hevc.mp4", "vp9.webm", "av1.mp4"])
@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_header_shifts_no_number(tmp_path, variety, name, seed):
    rng = random.Random(seed)
    data = bytearray(variety(name).read_bytes())
    packet = rng.choice([each for each in media.packets(variety(name))[1:] if len(each) > 30])
    at = data.index(packet)
    data[at : at + 10] = rng.choice([bytes(10), b"\xff" * 10, rng.randbytes(10)])
    (tmp_path / name).write_bytes(data)
    analysis = assert_numbered_as_by_ffmpeg(tmp_path / name)
    in_full = scd_av.analyze(tmp_path / name, effort="exhaustive", threads=1)
    assert bool(analysis.warnings) == bool(in_full.warnings)


@pytest.mark.parametrize(("every", "is_believed"), [(1, False), (10, True)])
def test_a_mark_on_nearly_every_packet_is_no_damage(variety, every, is_believed):
    path = variety("pyramid.mp4")
    with av.open(str(path)) as file, scd_av.Analyzer(file.streams.video[0]) as analyzer:
        for count, packet in enumerate(file.demux()):
            packet.is_corrupt = count % every == 0
            analyzer.feed(packet)
        analyzer.finish()
        analysis = analyzer.result()
    assert (cuts_of(analysis), analysis.source.frames) == (media.CUTS, 90)
    assert bool(analysis.warnings) == is_believed


def test_a_change_of_size(tmp_path):
    parts = [
        media.write(tmp_path / "part.ts", media.film((50, 50), size, seed), "libx264").read_bytes()
        for seed, size in enumerate([(256, 144), (320, 240)])
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    assert_numbered_as_by_ffmpeg(tmp_path / "a.ts")


@pytest.mark.parametrize("effort", PLANNED)
def test_neither_threads_nor_chunks_change_a_score(long_film, monkeypatch, effort):
    results = set()
    for threads, batch_frames in ((1, 512), (3, 512), (1, 1), (4, 60)):
        monkeypatch.setattr(Request, "batch_frames", batch_frames)
        outcome = run(long_film, effort=effort, threads=threads)
        results.add((outcome.analysis, outcome.frame_log.statistics.scores(0, 700).tobytes()))
    assert len(results) == 1


def test_chunks_of_h264_are_read_by_two_decoders(tmp_path, monkeypatch):
    path = modern.write(tmp_path, "pyramid.mp4", media.film(LONG_FILM))
    monkeypatch.setattr(Request, "batch_frames", 40)
    used = set()
    decode = Decoder.decode
    monkeypatch.setattr(
        Decoder, "decode", lambda *given, **flags: used.add(given[0]) or decode(*given, **flags)
    )
    for threads, decoders in ((1, 1), (8, 3)):
        used.clear()
        assert len(cuts_of(scd_av.analyze(path, threads=threads))) == len(LONG_FILM) - 1
        assert len(used) == decoders  # A third looks at the first frame alone.


def test_each_effort_reads_less_than_the_next(long_film, decoded_packets):
    counts = []
    for effort in EFFORTS:
        decoded_packets.clear()
        analysis = scd_av.analyze(long_film, effort=effort)
        assert analysis.effort == effort
        assert analysis.pictures_read <= len(decoded_packets)
        counts.append(analysis.pictures_read)
        if effort != "fast":
            assert cuts_of(analysis) == np.cumsum(LONG_FILM)[:-1].tolist()
    assert counts[0] < 100 < counts[1] < counts[2] == sum(LONG_FILM)


@pytest.mark.parametrize("name", ["pyramid.mp4", "hevc.mp4", "vp9.webm", "av1.mp4"])
@pytest.mark.parametrize("length", [6, 15])
def test_a_cutaway_inside_one_gop_is_found(tmp_path, name, length):
    frames = media.scene(0, 140, speed=1)
    frames[62 : 62 + length] = media.scene(1, length)
    assert cuts_of(scd_av.analyze(modern.write(tmp_path, name, frames))) == [62, 62 + length]


@pytest.mark.parametrize("effort", EFFORTS)
def test_a_start_is_reached_by_the_survey(long_film, decoded_packets, monkeypatch, effort):
    monkeypatch.setattr(Request, "batch_frames", 40)
    whole = scd_av.analyze(long_film, effort=effort)
    decoded_packets.clear()
    part = scd_av.analyze(long_film, effort=effort, start="600f")
    assert len(decoded_packets) < 480
    assert part.source == whole.source
    assert part.transitions == tuple(each for each in whole.transitions if each.start > 600)


@pytest.mark.parametrize("name", ["pyramid.mp4", "hevc.mp4", "av1.mp4"])
@pytest.mark.parametrize("threads", [1, 4])
def test_a_gop_too_long_to_hold(tmp_path, monkeypatch, name, threads):
    monkeypatch.setattr(boundaries, "_MAX_GOP_PACKETS", 150)
    recipe = modern.VARIETIES[name]
    options = {
        key: value.replace("keyint=45", "keyint=999") for key, value in recipe["options"].items()
    }
    path = media.write(
        tmp_path / name, media.film(LONG_FILM), recipe["codec"], options=options | {"g": "999"}
    )
    analysis = assert_numbered_as_by_ffmpeg(path, threads)
    # The plan cannot go back in such a GOP, so a cut that the prior missed may be a frame off.
    assert cuts_of(analysis) == pytest.approx(np.cumsum(LONG_FILM)[:-1], abs=1)
    assert analysis.warnings == ()


def test_transitions_come_within_a_bounded_look_ahead(long_film):
    delays = []
    with av.open(str(long_film)) as file, scd_av.Analyzer(file.streams.video[0]) as analyzer:
        for count, packet in enumerate(file.demux()):
            delays += [count - transition.end for transition in analyzer.feed(packet)]
        assert analyzer.result().shots == scd_av.analyze(long_film).shots
    assert len(delays) >= 6
    assert max(delays) < 250  # It is a GOP, the prior's reach, and the detector's.


def test_a_pipe_gives_what_the_file_gives(variety):
    path = variety("open-gop.ts")
    for effort in PLANNED:
        piped = media.cli_json("analyze", "-", "--effort", effort, input=path.read_bytes())
        expected = scd_av.analyze(path, effort=effort).to_dict()
        assert piped | {"source": None} == expected | {"source": None}


def test_unread_frames_are_not_taken_for_blank(tmp_path):
    black = np.zeros((144, 256, 3), "u1")
    path = media.write(
        tmp_path / "a.mp4", [black] * 3 + media.scene(0, 200), "libx264", options={"g": "999"}
    )
    assert not scd_av.analyze(path, effort="fast").shots[-1].blank


def test_exhaustive_is_a_synonym(h264):
    analysis = scd_av.analyze(h264, exhaustive=True)
    assert analysis == scd_av.analyze(h264, effort="exhaustive")
    assert (analysis.effort, analysis.pictures_read) == ("exhaustive", 90)
    assert scd_av.analyze(h264, detector="mcifc").effort == "exhaustive"
    for options in ({"effort": "fast", "exhaustive": True}, {"effort": "fast", "strict": True}):
        with pytest.raises(scd_av.OptionError, match="reads every picture"):
            scd_av.analyze(h264, **options)
    with pytest.raises(scd_av.OptionError, match="not one of fast, normal, exhaustive"):
        scd_av.analyze(h264, effort="quick")


def test_the_table_says_what_share_was_read(h264):
    share = scd_av.analyze(h264).pictures_read / 90
    assert f"{share:.0%} of the pictures were read, at normal" in media.cli("analyze", h264).stdout
