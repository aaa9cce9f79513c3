"""The fuzz target of the readers of IFO files, transport tables and image headers.

`make fuzz` runs it under libFuzzer. The tests call `exercise` too.
"""

import contextlib
import sys
import tempfile
from pathlib import Path


def exercise(data):
    from scd_av.bitstream import ifo, image_headers, packs, transport

    with contextlib.suppress(ifo.IfoError):
        assert 1 <= len(ifo.read_title_table(data)) <= 99
    with contextlib.suppress(ifo.IfoError):
        for cells in ifo.read_title_set(data):
            assert all(0 <= cell.start < cell.end and cell.seconds >= 0 for cell in cells)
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


def _write_seeds(corpus):
    from helpers import discs, media

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        seeds = list(discs.author(folder).rglob("*.IFO"))
        seeds.append(media.write(folder / "a.ts", audio="mp2"))
        for name, pixels in (("png", "rgb24"), ("dpx", "rgb24"), ("exr", "gbrpf32le")):
            seeds.append(folder / f"a.{name}")
            media.write(
                seeds[-1], media.scene(0, 1, (16, 16)), name, pix_fmt=pixels, muxer="image2pipe"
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
