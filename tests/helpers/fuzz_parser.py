"""The fuzz target: any bytes through the pack reader, scanner, slice parser and predictor.

`make fuzz` runs it under libFuzzer with the sanitizers. The tests call `exercise` too.
"""

import contextlib
import dataclasses
import sys
from pathlib import Path

import numpy as np

from scd_av.bitstream.mpeg2.scanner import Scanner
from scd_av.bitstream.packs import find_payloads
from scd_av.errors import UnsupportedStreamError
from scd_av.options import Crop
from scd_av.routes.mpeg2.parsing import Geometry, ParseJob, Scratch
from scd_av.routes.mpeg2.survey import survey_of
from scd_av.routes.planning.prior import PriorEstimator
from scd_av.routes.protocol import Request

EVERYTHING = Request(needs=frozenset({"dc", "macroblocks"}), measures_sharpness=True)
MAX_MACROBLOCKS = 4_000  # larger pictures reach no new code, and are slow


def exercise(data, piece=1 << 20, request=EVERYTHING, batch_frames=2, extradata=b""):
    summaries, carried = [], None
    with contextlib.suppress(UnsupportedStreamError):
        scanner = Scanner(batch_frames, extradata)
        for start in range(0, len(data), piece):
            scanner.feed(data[start : start + piece], start, None)
        scanner.finish()
        for batch in scanner.batches:
            sequence = batch.sequence
            if len(batch.frames) * sequence["mb_width"] * sequence["mb_height"] > MAX_MACROBLOCKS:
                break
            # Copies of the exact size, so that AddressSanitizer sees a read past the end.
            batch = dataclasses.replace(
                batch, data=batch.data.copy(), pictures=batch.pictures.copy()
            )
            geometry = Geometry(Crop(sequence["width"], sequence["height"], 0, 0))
            if (
                request.effort != "exhaustive"
            ):  # as if it were high definition, so that rows are skipped
                geometry.region = geometry.region._replace(height=1080)
            order = batch.display_order()
            intervals = np.full(len(order), 0.04, np.float32)
            job = ParseJob(batch, order, 0, 25.0, intervals, geometry, request)
            if request.effort != "exhaustive":
                job.survey = survey_of(batch, job.display_order)
                prior_estimator = PriorEstimator(sequence["mb_width"] * sequence["mb_height"])
                prior_estimator.feed(job.survey)
                prior_estimator.finish()
                job.prior = prior_estimator.take(len(job.survey))
            job.previous, carried = carried, job.references
            for step in job.steps(Scratch()):
                step()
            summaries.append(job.parsed.pictures)
    for pictures in summaries:
        assert pictures.luma is None or np.all((pictures.luma >= 0) & (pictures.luma <= 255))
    return summaries


def unpack(data, last):
    """The video bytes of a program stream, as far as they are plain."""
    exact = np.frombuffer(data, np.uint8).copy()  # bytes have a spare zero at their end
    table, used, _ = find_payloads(exact, 0xE0, 0, last)
    ends = table["start"] + table["size"]
    assert np.all(np.append(0, ends) <= np.append(table["start"], used))
    assert used <= len(data)
    return b"".join(data[start:end] for start, end in zip(table["start"], ends))


def _one_input(data):
    choice = data[-1] if data else 0
    data = unpack(data, bool(choice & 128)) or data
    request = Request(effort="fast" if choice & 64 else "normal") if choice & 1 else EVERYTHING
    exercise(
        data,
        61 if choice & 2 else 1 << 20,
        request,
        1 + (choice >> 2 & 3),
        data[:150] * (choice >> 4 == 7),
    )


if __name__ == "__main__":
    import atheris

    from helpers import handmade

    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(handmade.every_variety()):
        (corpus / f"seed-{number}").write_bytes(seed)
        (corpus / f"packed-{number}").write_bytes(handmade.packed(seed, number))
    atheris.Setup(sys.argv, _one_input)
    atheris.Fuzz()
