"""The fuzz target of the readers of discs, timecode tracks, transport tables and image headers.

`make fuzz` runs it under libFuzzer. The tests call `exercise` too.
"""

import contextlib
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

# An image is mostly zeros, so the fuzzer's is a list of the sectors that matter: each is its number
# and its first bytes.
_KEPT_BYTES = 510


def _sparse_image(data):
    step = 2 + _KEPT_BYTES
    sectors = {
        int.from_bytes(data[n : n + 2]): data[n + 2 : n + step] for n in range(0, len(data), step)
    }
    return lambda position, size: sectors.get(position // 2048, b"")[position % 2048 :][:size]


def sparse_seed(image):
    from scd_av.bitstream import disc_image

    read = {}

    def read_at(position, size):
        sector = position // 2048
        read[sector] = image[sector * 2048 :][:_KEPT_BYTES]
        return image[position : position + size]

    disc_image.files_in(read_at, "VIDEO_TS", lambda name: name.startswith("VTS_01_1"))
    return b"".join(sector.to_bytes(2) + data for sector, data in read.items() if any(data))


def exercise(data):
    from scd_av.bitstream import disc_image, ifo, image_headers, packs, subpictures, transport
    from scd_av.bitstream.timecode_track import read_timecode_track

    with contextlib.suppress(ifo.IfoError):
        assert 1 <= len(ifo.read_title_table(data)) <= 99
    with contextlib.suppress(ifo.IfoError):
        for title in ifo.read_title_set(data, {}, ifo.Budget()):
            if not isinstance(title, ifo.IfoError):
                assert all(0 <= cell.start < cell.end and cell.seconds >= 0 for cell in title.cells)
                assert all(index < len(title.cells) for index in title.chapters)
    ifo.unit_start_time(data)
    assert len(subpictures.without_start(data, subpictures.seconds_shown(data) / 2)) == len(data)
    with contextlib.suppress(disc_image.ImageError):
        files = disc_image.files_in(_sparse_image(data), "VIDEO_TS", bool)
        assert all(place.position >= 0 <= place.size for place in files.values())
    with contextlib.suppress(ifo.IfoError):
        length, distance = ifo.interleaved_unit(data)
        assert length > 0 and distance != 0
    for programme in transport.read_programmes(data):
        assert programme.name.isprintable()
        assert all(0 <= pid < 1 << 13 for pid in programme.pids)
    transport.video_starts(data)
    for pid in transport.video_starts(data)[:1]:
        packs.gather_payloads(data, 188, pid, 0, True)
    list(transport.programme_maps(data))
    image_headers.read_image_header(data)
    file = SimpleNamespace(size=len(data), read_at=lambda start, size: data[start : start + size])
    track = read_timecode_track(file)
    assert track is None or track.nominal_rate > 0


def _write_seeds(corpus):
    from helpers import discs, media

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seeds = list(discs.author(folder).rglob("*.IFO"))
        seeds.append(media.write(folder / "a.ts", audio="mp2"))
        seeds.append(folder / "a.mov")
        media.ffmpeg(
            "-f", "lavfi", "-i", "color=s=16x16:d=0.1", "-timecode", "1:00:00:00", seeds[-1]
        )
        for name, pixels in (("png", "rgb24"), ("dpx", "rgb24"), ("exr", "gbrpf32le")):
            seeds.append(folder / f"a.{name}")
            media.write(
                seeds[-1], media.scene(0, 1, (16, 16)), name, pix_fmt=pixels, muxer="image2pipe"
            )
        image = (folder / "Harbour.iso").read_bytes()
        (corpus / "udf").write_bytes(sparse_seed(image))
        (corpus / "iso").write_bytes(
            sparse_seed(image[: 256 * 2048] + bytes(2048) + image[257 * 2048 :])
        )
        for seed in seeds:
            (corpus / seed.name).write_bytes(seed.read_bytes()[:8192])


if __name__ == "__main__":
    import atheris

    # These readers are interpreted, so it is their bytecode that must report its coverage.
    with atheris.instrument_imports(include=["scd_av.bitstream"]):
        exercise(b"")
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    _write_seeds(Path(sys.argv[1]))
    atheris.Setup(sys.argv, exercise)
    atheris.Fuzz()
