"""Broken files: carry on where there is something to find, and otherwise say why in one line."""

import os
import random
import resource
import socket

import av
import pytest

import scd_av
from helpers import handmade, media
from helpers.media import cuts_of
from scd_av.media.input.container import Input

LENGTHS, CUTS = (30, 70, 30), [30, 100]
KINDS = [
    ("mpeg2video", "compressed"),
    ("mpeg1video", "compressed"),
    ("mpeg2video", "decoded"),
    ("libx264", "decoded"),
]


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    return {
        codec: media.write(folder / f"{codec}.ts", media.film(LENGTHS), codec) for codec, _ in KINDS
    }


def place_of(path, frame):
    """Where a frame's transport packets lie."""
    with av.open(str(path)) as file:
        packets = [packet for packet in file.demux(video=0) if packet.size]
    start = sorted(packets, key=lambda packet: packet.pts)[frame].pos
    return start, min(packet.pos for packet in packets if packet.pos > start)


def harm(data, start, end, how):
    """Spoil the middle of a picture, and leave the transport packets' headers."""
    first = start + 188 * max((end - start) // 188 // 3, 1)
    last = max(end - 188 * ((end - start) // 188 // 4), first + 188)
    if how == "lost":
        return data[:first] + data[last:]
    spoiled, rng = bytearray(data), random.Random(start)
    for at in range(first, last, 188):
        spoiled[at + 4 : at + 188] = bytes(184) if how == "zeroed" else rng.randbytes(184)
    return bytes(spoiled)


@pytest.mark.parametrize("how", ["lost", "zeroed", "garbled"])
@pytest.mark.parametrize("frame", [60, 63], ids=["I", "P"])
@pytest.mark.parametrize(("codec", "route"), KINDS)
def test_damage_is_reported_once_and_is_no_cut(tmp_path, streams, codec, route, frame, how):
    frame += codec == "libx264" and frame == 63  # its P pictures are four apart
    (tmp_path / "a.ts").write_bytes(
        harm(streams[codec].read_bytes(), *place_of(streams[codec], frame), how)
    )
    analysis = scd_av.analyze(tmp_path / "a.ts", route=route, threads=1)
    assert [transition.time for transition in analysis.transitions] == [cut / 25 for cut in CUTS]
    frames = media.decode(tmp_path / "a.ts")
    assert analysis.source.frames == len(frames)
    if codec == "libx264" and how != "lost" and not any(frame.is_corrupt for frame in frames):
        return  # noise can be valid H.264, and then nobody can tell
    if codec == "mpeg1video" and how == "garbled":
        # No slice goes missing, so it shows only in a picture that is read.
        analysis = scd_av.analyze(tmp_path / "a.ts", route=route, effort="exhaustive")
    (warning,) = analysis.warnings
    assert warning.startswith("damage in ")
    assert abs(int(warning.split("(frame ")[1].split(")")[0]) - frame) <= 4


@pytest.mark.parametrize(("codec", "route"), KINDS)
def test_whole_pictures_lost(tmp_path, streams, codec, route):
    data = streams[codec].read_bytes()
    (tmp_path / "a.ts").write_bytes(
        data[: place_of(streams[codec], 48)[0] + 376]
        + data[place_of(streams[codec], 66)[0] + 188 :]
    )
    analysis = scd_av.analyze(tmp_path / "a.ts", route=route, threads=1)
    assert [transition.time for transition in analysis.transitions] == [cut / 25 for cut in CUTS]
    assert analysis.source.frames == len(media.decode(tmp_path / "a.ts"))
    assert len(analysis.warnings) == 1


@pytest.mark.parametrize(("codec", "route"), KINDS)
def test_a_cut_off_end(tmp_path, streams, codec, route):
    start, end = place_of(streams[codec], 120)
    (tmp_path / "a.ts").write_bytes(streams[codec].read_bytes()[: (start + end) // 2])
    analysis = scd_av.analyze(tmp_path / "a.ts", route=route, threads=1, keyframes=tmp_path)
    assert (cuts_of(analysis), len(analysis.warnings)) == (CUTS, 1)
    assert all(shot.images for shot in analysis.shots)


def test_damage_shows_even_in_a_b_picture_that_would_be_skipped(tmp_path, streams):
    path = streams["mpeg2video"]
    (tmp_path / "a.ts").write_bytes(harm(path.read_bytes(), *place_of(path, 61), "zeroed"))
    assert scd_av.analyze(tmp_path / "a.ts").warnings == (
        "damage in 1 frame, at 0:02.440 (frame 61)",
    )


def test_strict_turns_the_warning_into_failure(tmp_path, streams):
    path = streams["mpeg2video"]
    (tmp_path / "a.ts").write_bytes(harm(path.read_bytes(), *place_of(path, 60), "zeroed"))
    assert media.cli("analyze", tmp_path / "a.ts").stderr.count("scd-av: warning") == 1
    assert "a.ts: damage in" in media.cli("analyze", tmp_path / "a.ts", "--strict", status=1).stderr
    media.cli("analyze", path, "--strict")


@pytest.mark.parametrize("route", media.ROUTES)
def test_a_demuxer_error_part_way(tmp_path, monkeypatch, route):
    class Flaky:
        def __init__(self, container):
            self.container, self.count = container, 0

        def __getattr__(self, name):
            return getattr(self.container, name)

        def demux(self, *streams):
            for packet in self.container.demux(*streams):
                yield packet
                self.count += 1
                if self.count == 30:
                    raise av.InvalidDataError(1094995529, "Invalid data")

    packets = Input.packets

    def flaky_packets(self):
        self.demuxer.container = Flaky(self.container)
        return packets(self)

    monkeypatch.setattr(Input, "packets", flaky_packets)
    analysis = scd_av.analyze(media.write(tmp_path / "a.mkv"), route=route)
    assert cuts_of(analysis) == media.CUTS
    assert "the container is damaged in 1 place" in analysis.warnings[0]


def scrambled_transport(path):
    data, rng = bytearray(path.read_bytes()), random.Random(0)
    for at in range(0, len(data), 188):
        if data[at + 1] & 0x1F == 1 and data[at + 2] == 0:  # the video's PID
            data[at + 3] |= 0x80
            data[at + 12 : at + 188] = rng.randbytes(176)
    return data


def scrambled_dvd(path):
    data, rng = bytearray(path.read_bytes()), random.Random(0)
    for at in range(4096, len(data), 4096):
        data[at + 20] |= 0x10
        data[at + 128 : at + 2048] = rng.randbytes(1920)
    return data


def test_unusable_inputs_get_one_line(tmp_path, streams, mpeg):
    with av.open(str(tmp_path / "sound.wav"), "w") as file:
        sound = file.add_stream("pcm_s16le", 48000, layout="mono")
        file.mux(sound.encode(media.tone(0, 1)))
    contents = {
        "empty.mpg": b"",
        "notes.txt": b"Some words.\n" * 500,
        "words.mpg": b"Some words.\n" * 500,
        "noise.ts": random.Random(0).randbytes(50_000),
        "pay.ts": scrambled_transport(streams["mpeg2video"]),
        "disc.vob": scrambled_dvd(mpeg),
    }
    for name, content in contents.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "folder.mpg").mkdir()
    causes = {
        **{
            "empty.mpg": "empty",
            "notes.txt": "text",
            "words.mpg": "not a video",
            "noise.ts": "video",
        },
        **{"pay.ts": "scrambled", "disc.vob": "scrambled", "sound.wav": "only audio"},
        **{"missing.mpg": "no such file", "folder.mpg": "is a directory"},
    }
    if os.geteuid():  # nothing is unreadable to root
        (tmp_path / "locked.mpg").touch(0)
        causes["locked.mpg"] = "permission denied"
    for name, cause in causes.items():
        done = media.cli("analyze", name, cwd=tmp_path, status=1)
        (line,) = done.stderr.splitlines()
        assert line.startswith(f"scd-av: error: {name}: ")
        assert cause in line.split(name)[1]
        assert done.stdout == ""


def test_huge_pictures_are_refused_before_memory_is_taken(tmp_path):
    stream = handmade.Stream(handmade.Syntax()).sequence((12000, 12000)).group()
    (tmp_path / "huge.m2v").write_bytes(stream.picture("I").picture("P", 1).picture("P", 2).data())
    (tmp_path / "huge.y4m").write_bytes(
        b"YUV4MPEG2 W16000 H16000 F25:1 C420\nFRAME\n" + bytes(1000)
    )

    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))
        resource.setrlimit(resource.RLIMIT_CPU, (5, 5))

    for name, route in (("huge.m2v", "compressed"), ("huge.m2v", "decoded"), ("huge.y4m", "auto")):
        done = media.cli("analyze", tmp_path / name, "--route", route, preexec_fn=cap, status=1)
        assert "8K" in done.stderr
        assert route == "decoded" or "too large; the limit is 8192x4352" in done.stderr


def test_no_file_makes_us_open_the_network(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
        url = f"http://127.0.0.1:{port}/a.ts"
        lists = {
            "a.m3u8": f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n",
            "b.mpg": f"ffconcat version 1.0\nfile {url}\n",
            "c.mpd": '<MPD profiles="urn:mpeg:dash:profile:isoff-on-demand:2011">'
            '<Period><AdaptationSet mimeType="video/mp4">'
            f"<Representation><BaseURL>{url}</BaseURL></Representation></AdaptationSet></Period></MPD>",
            "d.sdp": f"v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/AVP 32\n",
        }
        for name, text in lists.items():
            (tmp_path / name).write_text(text)
            media.cli("analyze", tmp_path / name, status=1)
            media.cli("analyze", "-", input=text.encode(), status=1)
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.parametrize("threads", [1, 2, 8])
def test_a_cut_off_download_loses_no_more_frames_with_threads(tmp_path, h264, threads):
    with av.open(str(h264)) as source, av.open(str(tmp_path / "a.mp4"), "w") as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        for number, packet in zip(range(41), source.demux(video=0)):
            short = av.Packet(bytes(packet)[: packet.size // 2 if number == 40 else None])
            short.pts, short.dts, short.time_base = packet.pts, packet.dts, packet.time_base
            short.stream, short.is_keyframe = stream, packet.is_keyframe
            output.mux(short)
    analysis = scd_av.analyze(tmp_path / "a.mp4", threads=threads)
    assert (analysis.source.frames, len(analysis.warnings)) == (40, 1)
