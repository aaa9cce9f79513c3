"""The fuzz target of the header readers and splicers: any bytes, as extradata and packets.

`make fuzz` runs it under libFuzzer with the sanitizers. The tests call `exercise` too.
"""

import contextlib
import sys
import tempfile
from pathlib import Path

import numpy as np

from scd_av.bitstream.av1 import Av1Reader
from scd_av.bitstream.h264 import H264Reader
from scd_av.bitstream.hevc import HevcReader
from scd_av.bitstream.splicing.h264 import H264Splicer, moved_to_record
from scd_av.bitstream.splicing.hevc import HevcSplicer
from scd_av.bitstream.splicing.mpeg2 import Mpeg2Splicer
from scd_av.bitstream.splicing.splicer import SeamError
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
# Any start codes serve the splicer of MPEG-1/2, which has no reader here.
SPLICERS = {"h264": H264Splicer, "hevc": HevcSplicer, "mpeg4": Mpeg2Splicer}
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


def splice(codec, extradata, packets):
    """Returns how many packets were edited before any was refused."""
    headers = packets[0] if codec == "mpeg4" else READERS[codec](extradata).parameter_sets()
    splicer = SPLICERS[codec](extradata, headers, "00:00:00:00")
    count = 0
    with contextlib.suppress(SeamError):
        for packet in packets[1:]:
            splicer.with_headers(splicer.copied(packet), headers)
            count += 1
    with contextlib.suppress(SeamError):
        splicer.encoder_options()
        moved_to_record(extradata, packets[:1])
    return count


def _one_input(data):
    extradata, *packets = data[1:].split(SEPARATOR)
    codec = list(READERS)[sum(data[:1]) % len(READERS)]
    exercise(codec, extradata, packets)
    if codec in SPLICERS and packets:
        splice(codec, extradata, packets)


def _write_seeds(corpus):
    from helpers import modern

    with tempfile.TemporaryDirectory() as scratch:
        for name in modern.VARIETIES:
            codec, extradata, packets = modern.demux(modern.write(Path(scratch), name))
            parts = [extradata, *(packet[:300] for packet in packets[:24])]
            if codec in READERS:
                choice = bytes([list(READERS).index(codec)])
                (corpus / name).write_bytes(choice + SEPARATOR.join(parts))
                # The splicers begin at the second packet, and have most to do at an open GOP.
                is_key = READERS[codec](extradata).read(packets, [False] * len(packets))[0][
                    "is_key"
                ]
                later = parts[max(np.flatnonzero(is_key[:20])[-1], 1) :]
                (corpus / f"{name}-later").write_bytes(choice + SEPARATOR.join([extradata, *later]))


if __name__ == "__main__":
    import atheris

    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    _write_seeds(Path(sys.argv[1]))
    atheris.Setup(sys.argv, _one_input)
    atheris.Fuzz()
