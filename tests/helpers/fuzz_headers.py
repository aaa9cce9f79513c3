"""The fuzz target of the header readers: any bytes, as the extradata and packets of any codec.

`make fuzz` runs it under libFuzzer with the sanitizers. The tests call `exercise` too.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from scd_av.bitstream.av1 import Av1Reader
from scd_av.bitstream.h264 import H264Reader
from scd_av.bitstream.hevc import HevcReader
from scd_av.bitstream.vp8_mpeg4 import Mpeg4Reader, Vp8Reader
from scd_av.bitstream.vp9 import Vp9Reader
from scd_av.kernels.references import with_references

READERS = {
    "h264": H264Reader,
    "hevc": HevcReader,
    "vp9": Vp9Reader,
    "av1": Av1Reader,
    "vp8": Vp8Reader,
    "mpeg4": Mpeg4Reader,
}
SEPARATOR = b"NEXT"


def exercise(codec, extradata, packets):
    """Read the packets, and check what every user of the table relies on."""
    # Bytes end in a spare zero. In exact copies, AddressSanitizer sees a read past the end.
    exact = [np.frombuffer(packet, np.uint8).copy() for packet in packets]
    headers, _ = READERS[codec](extradata, 2).read(exact, [False] * len(exact))
    assert np.isin(headers["picture_type"], (1, 2, 3)).all()
    assert (headers["frames_shown"][headers["is_irregular"] == 0] <= 1).all()
    assert (headers["references"] >= 0).all()
    assert (headers["references"].max(axis=1, initial=0) <= np.arange(len(packets))).all()
    with_references(np.ones(len(packets), bool), headers["references"])
    if codec == "vp9":
        switch = Vp9Reader()
        for packet in filter(len, exact):
            switch.switch_off_loop_filter(packet)
    return headers


def _one_input(data):
    extradata, *packets = data[1:].split(SEPARATOR)
    exercise(list(READERS)[sum(data[:1]) % len(READERS)], extradata, packets)


def _write_seeds(corpus):
    from helpers import modern

    with tempfile.TemporaryDirectory() as scratch:
        for name in modern.VARIETIES:
            codec, extradata, packets = modern.demux(modern.write(Path(scratch), name))
            parts = [extradata, *(packet[:300] for packet in packets[:24])]
            if codec in READERS:
                choice = bytes([list(READERS).index(codec)])
                (corpus / name).write_bytes(choice + SEPARATOR.join(parts))


if __name__ == "__main__":
    import atheris

    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    _write_seeds(Path(sys.argv[1]))
    atheris.Setup(sys.argv, _one_input)
    atheris.Fuzz()
