"""A clip keeps what its source had. The ffmpeg program makes the sources, and ffprobe judges."""

import re
import struct
import subprocess

import av
import numpy as np
import pytest

import scd_av
from helpers import media
from helpers.media import ffmpeg, ffprobe

X264 = "-c:v libx264 -preset ultrafast -g 10 -bf 2"
X265 = "-c:v libx265 -preset ultrafast -x265-params log-level=0:pools=none:keyint=10"
MPEG2 = "-c:v mpeg2video -q:v 3 -g 10 -bf 2"
# Each source has two tracks of sound, with languages, and a title.
MATRIX = {
    "h264.mp4": f"{X264} -c:a aac",
    "hvc1.mov": f"{X265} -tag:v hvc1 -c:a pcm_s16le",
    "prores.mov": "-c:v prores_ks -profile:v 4444 -pix_fmt yuva444p10le -c:a pcm_s24le",
    "xdcam.mov": f"{MPEG2} -pix_fmt yuv422p -tag:v xd5c -c:a pcm_s16be",
    "h264.mkv": f"{X264} -aspect 2 -c:a flac",
    "ffv1.mkv": "-c:v ffv1 -g 1 -c:a ac3",
    "vp9.webm": "-c:v libvpx-vp9 -cpu-used 8 -g 10 -c:a libopus",
    "mpeg2.ts": f"{MPEG2} -c:a mp2",
    "lpcm.m2ts": f"{X264} -ac 2 -c:a pcm_bluray -mpegts_m2ts_mode 1",
    "mpeg2.vob": f"{MPEG2} -c:a ac3",
    "mpeg2.mxf": f"{MPEG2} -c:a pcm_s16le",
    "packed.avi": "-c:v libxvid -bf 2 -g 10 -q:v 3 -c:a mp3",
    "huffyuv.avi": "-c:v huffyuv -c:a pcm_s16le",
    "dv.avi": "-s 720x576 -c:v dvvideo -c:a pcm_s16le",
    "wmv2.wmv": "-c:v wmv2 -g 10 -q:v 3 -c:a wmav2",
}
TONES = "-f lavfi -i sine=440:r=48000:d=3.6 -f lavfi -i sine=880:r=48000:d=3.6"
TAGS = "-metadata:s:a:0 language=jpn -metadata:s:a:1 language=eng -metadata title=Harbour"
COPIED_FACTS = ("codec_name", "pix_fmt", "channels", "sample_rate")
KEPT_FACTS = ("codec_type", "width", "height", "sample_aspect_ratio", "channels")


def make(raw, path, arguments):
    ffmpeg("-i", raw, *arguments.split(), path)
    return path


def facts(probed, names):
    return [
        [stream.get(name) for name in names] + [stream.get("tags", {}).get("language", "und")]
        for stream in probed["streams"]
        if stream["codec_type"] in ("video", "audio")
    ]


def planes(frames):
    return [frame.to_ndarray(format="rgb48le").tobytes() for frame in frames]


@pytest.mark.parametrize("name", MATRIX)
def test_a_clip_has_the_streams_and_tags_of_its_source(tmp_path, raw, name):
    path = make(raw, tmp_path / name, f"{TONES} -map 0 -map 1 -map 2 {MATRIX[name]} {TAGS}")
    source = ffprobe(path)
    frames = planes(media.decode(path))
    title = source["format"].get("tags", {}).get("title")
    analysis = scd_av.analyze(path)

    copied = scd_av.split(path, tmp_path / "copied", analysis=analysis, copy=True)
    for clip in copied.clips:
        assert planes(media.decode(clip.path)) == frames[clip.start : clip.end]
    assert (copied.clips[0].start, copied.clips[-1].end) == (0, len(frames))
    clip = copied.clips[1]
    probed = ffprobe(clip.path)
    assert probed["format"]["format_name"] == source["format"]["format_name"]
    # Matroska names a codec by an ID of its own, and has a tag only in old files.
    names = COPIED_FACTS + KEPT_FACTS + (() if name.endswith(".mkv") else ("codec_tag_string",))
    assert facts(probed, names) == facts(source, names)
    assert probed["format"].get("tags", {}).get("title") == title
    assert len(media.sound(clip.path)) / 1920 == pytest.approx(clip.end - clip.start, abs=3)

    encoded = scd_av.split(path, tmp_path / "encoded", analysis=analysis)
    probed = ffprobe(encoded.clips[1].path)
    shape = ("codec_type", "width", "height", "channels")
    assert facts(probed, shape) == facts(source, shape)
    assert probed["format"]["tags"].get("title") == title
    losses = [warning for warning in copied.warnings + encoded.warnings if "not keep" in warning]
    too_deep = ["the clips do not keep the depth of 12 bits, which becomes 10"]
    assert losses == (too_deep if name == "prores.mov" else [])  # ProRes 4444 has 12 bits.


def cues(path):
    command = ["ffmpeg", "-v", "error", "-i", path, "-map", "0:s", "-f", "srt", "-"]
    text = subprocess.check_output(command, text=True)
    return re.findall(r"00:00:0(\S+) --> 00:00:0(\S+)\n(?:<.*?>)*(\w+)", text)


@pytest.mark.parametrize("copy", [False, True])
def test_subtitles_move_to_the_clips_time_and_tracks_keep_their_titles(tmp_path, raw, copy):
    (tmp_path / "a.srt").write_text(
        "1\n00:00:00,400 --> 00:00:01,000\nFirst\n\n2\n00:00:03,000 --> 00:00:03,400\nSecond\n"
    )
    inputs = f"{TONES} -i {tmp_path / 'a.srt'} -map 0 -map 1 -map 2 -map 3"
    tags = "-metadata:s:a:1 title=Commentary -disposition:a:1 comment -metadata:s:s language=fra"
    path = make(raw, tmp_path / "a.mkv", f"{inputs} -c:v ffv1 -g 1 -c:a flac {tags}")
    result = scd_av.split(path, tmp_path / "out", copy=copy)
    assert [cues(clip.path) for clip in result.clips] == [
        [("0,400", "0,800", "First")],
        [("0,000", "0,200", "First")],
        [],
        [("0,360", "0,760", "Second")],
    ]
    _, _, commentary, subtitles = ffprobe(result.clips[1].path)["streams"]
    assert "Commentary" in commentary["tags"].values()
    assert (commentary["disposition"]["comment"], subtitles["tags"]["language"]) == (1, "fra")
    assert result.warnings == ()


@pytest.mark.parametrize("copy", [False, True])
def test_the_date_is_kept_and_the_timecode_runs_on(tmp_path, raw, copy):
    tags = "-timecode 01:00:00:00 -metadata creation_time=2019-05-04T10:00:00Z"
    path = make(raw, tmp_path / "a.mov", f"-c:v libx264 -g 1 {tags}")
    probed = ffprobe(scd_av.split(path, tmp_path / "out", copy=copy).clips[3].path)
    assert probed["format"]["tags"]["creation_time"].startswith("2019-05-04T10:00:00")
    assert probed["streams"][0]["tags"]["timecode"] == "01:00:02:16"


def test_what_the_container_cannot_hold_is_named_in_one_warning(tmp_path, raw):
    (tmp_path / "font.ttf").write_bytes(b"letters")
    attach = f"-attach {tmp_path / 'font.ttf'} -metadata:s:t mimetype=font/ttf"
    path = make(raw, tmp_path / "a.mkv", f"{X264} {attach}")
    (warning,) = scd_av.split(path, tmp_path / "encoded").warnings
    assert warning.startswith("the clips do not keep attachment stream 1")
    copied = scd_av.split(path, tmp_path / "copied", copy=True).clips[1].path
    assert ffprobe(copied)["streams"][1]["tags"]["filename"] == "font.ttf"


def test_hdr_metadata_is_kept(tmp_path, raw):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,1)"
    colour = "-pix_fmt yuv420p10le -color_primaries bt2020 -color_trc smpte2084"
    path = make(
        raw, tmp_path / "a.mp4", f"{colour} {X265}:master-display={display}:max-cll=900,400"
    )

    def stated(path):
        entries = ["-show_streams", "-show_frames", "-read_intervals", "%+#1"]
        lines = subprocess.check_output(["ffprobe", "-v", "error", *entries, path], text=True)
        return set(re.findall(r"(?:\w+_[xy]|m.._(?:lum|con|ave)\w+|color_transfer)=.*", lines))

    assert "max_content=900" in stated(path)
    assert stated(scd_av.split(path, tmp_path / "out").clips[2].path) == stated(path)


def test_frames_of_an_mp4_without_composition_times_are_evenly_spaced(tmp_path, raw):
    make(raw, tmp_path / "a.h264", "-c:v libx264")
    ffmpeg("-r", 25, "-i", tmp_path / "a.h264", "-c", "copy", tmp_path / "a.mp4")
    for clip in scd_av.split(tmp_path / "a.mp4", tmp_path / "out").clips[:3]:
        times = [frame.time for frame in media.decode(clip.path)]
        assert np.diff(times) == pytest.approx(0.04)


@pytest.mark.parametrize("copy", [False, True])
def test_a_clip_has_the_sound_of_its_own_programme(tmp_path, raw, copy):
    programmes = "-program title=One:st=0:st=1 -program title=Two:st=2:st=3"
    maps = f"{TONES} -map 0 -map 1 -map 0 -map 2 {MPEG2} {TAGS} {programmes}"
    path = make(raw, tmp_path / "a.ts", maps)
    assert "2 (programme 2, Two)" in scd_av.analyze(path).warnings[0]
    probed = ffprobe(scd_av.split(path, tmp_path / "out", stream=2, copy=copy).clips[1].path)
    assert [language for (language,) in facts(probed, ())] == ["und", "eng"]


def loud_seconds(path):
    """When the sound of a clip is first and last heard."""
    heard = np.flatnonzero(abs(media.sound(path)) > 0.05) / media.SAMPLE_RATE
    return heard[0], heard[-1]


def test_sound_that_starts_late_is_in_step(tmp_path):
    source = media.write(tmp_path / "a.y4m", media.film((275, 50), (64, 48)), "rawvideo")
    tone = "-itsoffset 11.5 -f lavfi -i sine=d=1:r=48000"
    path = make(source, tmp_path / "a.ts", f"{tone} {MPEG2}")
    clip = scd_av.split(path, tmp_path / "out").clips[-1]
    assert loud_seconds(clip.path) == pytest.approx((0.5, 1.5), abs=0.03)


def test_a_picture_is_held_while_its_sound_runs_on(tmp_path, raw):
    tone = "-f lavfi -i sine=d=15.6:r=48000"
    hold = "-vf setpts=N+300*gte(N\\,30) -fps_mode passthrough"
    path = make(raw, tmp_path / "a.ts", f"{tone} {hold} {MPEG2}")
    clips = scd_av.split(path, tmp_path / "out").clips
    assert loud_seconds(clips[1].path) == pytest.approx((0, 12.92), abs=0.05)
    assert loud_seconds(clips[2].path) == pytest.approx((0, 0.92), abs=0.05)


def test_only_the_clean_aperture_is_shown(tmp_path, raw):
    path = make(raw, tmp_path / "a.mov", f"-vf pad=256:208:0:32:red {X264}")
    data = bytearray(path.read_bytes())
    moov = data.rfind(b"moov")
    for box in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"):
        place = data.find(box, moov) - 4
        struct.pack_into(">I", data, place, struct.unpack_from(">I", data, place)[0] + 40)
    place = data.find(b"avcC", moov) - 4
    data[place:place] = struct.pack(">I4s8I", 40, b"clap", 256, 1, 144, 1, 0, 1, 0, 1)
    path.write_bytes(data)
    shot = scd_av.analyze(path, keyframes=tmp_path).shots[0]
    assert np.abs(media.read_image(shot.images[0]) - media.film()[shot.keyframe]).mean() < 6
    clip = scd_av.split(path, tmp_path / "out").clips[0]
    assert np.abs(media.as_rgb(media.decode(clip.path))[0] / 1 - media.film()[0]).mean() < 6


@pytest.mark.parametrize(("limit", "size"), [(72, (128, 72)), (720, (256, 144))])
def test_clip_height_scales_down_and_never_up(tmp_path, h264, limit, size):
    with av.open(scd_av.split(h264, tmp_path, clip_height=limit).clips[0].path) as file:
        context = file.streams.video[0].codec_context
        assert (context.width, context.height) == size


def test_encode_keeps_a_shape_that_mpeg2_cannot_state_and_tone_maps(tmp_path, raw):
    hdr = "-pix_fmt yuv420p10le -color_trc smpte2084"
    path = make(raw, tmp_path / "a.mp4", f"-frames:v 3 -vf setsar=15/8 {X264} {hdr}")
    warnings = scd_av.encode(path, tmp_path / "a.m2v", bitrate="1M").warnings
    assert ffprobe(tmp_path / "a.m2v")["streams"][0]["display_aspect_ratio"] == "10:3"
    assert any("tone-mapped" in warning for warning in warnings)


def test_copied_sound_with_more_packets_than_ticks_keeps_its_pace(tmp_path, raw):
    tone = "-f lavfi -i sine=440:r=48000:d=3.6 -ac 2"
    path = make(raw, tmp_path / "a.mkv", f"{tone} {X264} -c:a truehd -strict experimental")
    (clip,) = scd_av.split(path, tmp_path / "out", copy=True, min_shot="9s").clips

    def sound_times(path):
        with av.open(str(path)) as file:
            return [packet.pts for packet in file.demux(audio=0) if packet.size]

    np.testing.assert_allclose(sound_times(clip.path), sound_times(path), atol=1)


@pytest.mark.parametrize("pixels", ["yuva444p10le", "yuva420p", "yuva444p16le", "bgra"])
def test_colours_stay_where_part_of_a_picture_turns_transparent(tmp_path, pixels):
    green = (32, 192, 32)
    frames = np.full((10, 64, 64, 4), (*green, 255), np.uint8)
    frames[5:, :16, :16, 3] = 0
    (tmp_path / "a.rgba").write_bytes(frames.tobytes())
    source = ("-f", "rawvideo", "-pix_fmt", "rgba", "-s", "64x64", "-i", tmp_path / "a.rgba")
    matrix = "-vf scale=out_color_matrix=bt709 -colorspace bt709" if "yuv" in pixels else ""
    ffmpeg(*source, *f"{matrix} -pix_fmt {pixels} -c:v ffv1".split(), tmp_path / "a.mkv")
    result = scd_av.split(tmp_path / "a.mkv", tmp_path / "out", min_shot="9s")
    ffmpeg("-i", result.clips[0].path, "-pix_fmt", "rgb24", tmp_path / "b.rgb")
    shown = np.fromfile(tmp_path / "b.rgb", np.uint8).reshape(10, 64, 64, 3)
    np.testing.assert_allclose(shown[:, 40, 40], [green] * 10, atol=4)
    np.testing.assert_allclose(shown[5:, 4, 4], 0, atol=4)
    assert ("depth of 16 bits" in result.warnings[0]) == ("16" in pixels)
