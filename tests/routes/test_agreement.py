"""Both routes and every effort give the same numbers, times and timecode."""

import itertools

import numpy as np
import pytest
from PIL import Image

import scd_av
from helpers import media
from scd_av.options import EFFORTS

CONTAINERS = ["m2v", "mpg", "vob", "ts", "m2ts", "mov", "mp4", "mkv", "avi", "mxf", "asf", "nut"]
MPEG2 = ("-c:v", "mpeg2video", "-q:v", 3, "-bf", 2, "-timecode", "10:00:00:00")


def readings(path):
    """What each route and effort says of every frame. Shots of one frame show all the times."""
    found = set()
    for route, effort in itertools.product(media.ROUTES, EFFORTS):
        analysis = scd_av.analyze(path, route=route, effort=effort, max_shot="1f")
        times = tuple(round(shot.end_time, 4) for shot in analysis.shots)
        found.add((analysis.source.timecode, round(analysis.source.start_time, 4), times))
    return found


@pytest.mark.parametrize("extension", [*CONTAINERS, "gxf", "wtv"])
def test_in_every_container(tmp_path, raw, extension):
    size = ("-s", "720x576", "-frames:v", 30) if extension == "gxf" else ()
    media.ffmpeg("-i", raw, *MPEG2, *size, tmp_path / f"a.{extension}")
    ((timecode, _, times),) = readings(tmp_path / f"a.{extension}")
    assert timecode == "10:00:00:00"
    assert len(times) == len(media.decode(tmp_path / f"a.{extension}"))


def test_a_stream_that_begins_with_an_open_gop_keeps_its_timecode(tmp_path, raw):
    media.ffmpeg("-i", raw, *MPEG2, "-sc_threshold", 10**9, tmp_path / "whole.m2v")
    _, _, _, rest = (tmp_path / "whole.m2v").read_bytes().split(b"\0\0\1\xb3", 3)
    (tmp_path / "a.m2v").write_bytes(b"\0\0\1\xb3" + rest)
    ((timecode, _, times),) = readings(tmp_path / "a.m2v")
    assert (timecode, len(times)) == ("10:00:00:24", 66)


def test_the_rate_of_the_container_overrides_the_coded_one(tmp_path, raw):
    coded_rate = ("-bsf:v", "mpeg2_metadata=frame_rate=30000/1001")
    media.ffmpeg("-i", raw, *MPEG2, *coded_rate, tmp_path / "a.mov")
    ((_, _, times),) = readings(tmp_path / "a.mov")
    assert times == tuple(frame / 25 for frame in range(1, 91))


def moving_pid(tmp_path, raw, versions):
    parts = []
    for part, version in enumerate(versions):
        tables = ("-mpegts_start_pid", 256 + 256 * (part % 2), "-tables_version", version)
        clock = ("-output_ts_offset", 3.6 * part, "-muxrate", "8M")
        media.ffmpeg("-i", raw, *MPEG2, *tables, *clock, tmp_path / "part.ts")
        parts.append((tmp_path / "part.ts").read_bytes())
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    return tmp_path / "a.ts"


def test_video_is_followed_to_another_pid(tmp_path, raw):
    path = moving_pid(tmp_path, raw, (0, 1, 2))
    for source, options in ((path, {}), ("-", {"input": path.read_bytes()})):
        result = media.cli_json("analyze", source, **options)
        assert (result["source"]["frames"], result["warnings"]) == (270, [])
        starts = [shot["start"] for shot in result["shots"]]
        assert starts == [90 * part + start for part in range(3) for start in (0, 20, 43, 66)]


def test_video_that_moves_unannounced_is_followed_or_missed_aloud(tmp_path, raw):
    analysis = scd_av.analyze(moving_pid(tmp_path, raw, (0, 0, 0)))
    assert analysis.source.frames == 270 or any("stream" in each for each in analysis.warnings)


def test_a_program_stream_that_is_cut_between_pictures_gets_a_warning(tmp_path, mpeg):
    data = mpeg.read_bytes()
    (tmp_path / "a.mpg").write_bytes(data[: data.index(b"\0\0\1\x00", len(data) // 2)])
    for route in media.ROUTES:
        assert "cut off" in scd_av.analyze(tmp_path / "a.mpg", route=route).warnings[0]


def test_read_pictures_reports_progress(mpeg):
    calls = []
    assert len(list(scd_av.read_pictures(mpeg, progress=lambda *call: calls.append(call)))) == 90
    assert calls[-1] == (90, 1.0)


DOCUMENTED_DRIFT = 7  # See docs/limits.md.


def test_mean_levels_do_not_drift_through_a_long_shaky_gop(tmp_path):
    canvas = Image.fromarray(media.scene(0, 1, (400, 240))[0])
    corners = np.random.default_rng(0).uniform(4, 12, (250, 2))
    frames = [canvas.resize((176, 112), box=(x, y, x + 352, y + 224)) for x, y in corners]
    path = media.write(
        tmp_path / "a.m2v", list(map(np.asarray, frames)), options={"g": "250", "bf": "0"}
    )
    for ours, frame in zip(scd_av.read_pictures(path), media.decode(path), strict=True):
        means = [ours.luma.mean(), *ours.chroma.mean(axis=(1, 2))]
        assert means == pytest.approx(
            [media.plane(frame, index).mean() for index in range(3)], abs=DOCUMENTED_DRIFT
        )
