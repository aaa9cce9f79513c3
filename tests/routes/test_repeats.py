"""Packets that change nothing, as in a screen recording."""

import pytest

import scd_av
from helpers import media
from scd_av.routes.decoded.summaries import Summariser


@pytest.mark.parametrize("codec", ["libx264", "libx265"])
def test_most_frames_of_a_still_picture_are_not_looked_at(tmp_path, monkeypatch, codec):
    # The second GOP begins at a frame that is no multiple of four.
    slides = [
        media.scene(seed, 1)[0] for seed, count in enumerate((83, 70, 90)) for _ in range(count)
    ]
    source = media.write(tmp_path / "a.mkv", slides, "ffv1")
    coding = ("-c:v", codec, "-preset", "ultrafast", "-bf", 0, "-g", 101, "-qp", 24)
    media.ffmpeg("-i", source, *coding, "-x265-params", "log-level=none", tmp_path / "a.mp4")
    seen = []
    summarise = Summariser.summarise
    monkeypatch.setattr(Summariser, "summarise", lambda *a: seen.append(1) or summarise(*a))
    analysis = scd_av.analyze(tmp_path / "a.mp4", threads=1)
    assert (media.cuts_of(analysis), analysis.source.frames, analysis.warnings) == (
        [83, 153],
        243,
        (),
    )
    assert len(seen) < 0.6 * analysis.pictures_read
