"""The MPEG-1/2 parser, against what a stream was written to hold and what FFmpeg decodes."""

import dataclasses
import itertools
import random

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scd_av
from helpers import handmade, media
from helpers.fuzz_parser import exercise
from helpers.handmade import BOTTOM, TOP, VARIETIES, Stream, Syntax
from scd_av import MacroblockType as Type
from scd_av.bitstream.mpeg2 import codes, slices
from scd_av.bitstream.mpeg2.layout import MACROBLOCK
from scd_av.bitstream.mpeg2.scanner import Scanner

SEEDS = handmade.every_variety()


def read(tmp_path, data):
    """Our pictures and FFmpeg's frames of a stream."""
    path = tmp_path / "stream.m2v"
    path.write_bytes(data)
    return list(scd_av.read_pictures(path, route="compressed")), media.decode(path)


def kinds(frames):
    """A letter for the type of each of our pictures, or of FFmpeg's frames."""
    letters = ""
    for frame in frames:
        if isinstance(frame, av.VideoFrame):
            letters += "?IPB"[frame.pict_type]
        else:
            letters += frame.type
    return letters


def luma_error(picture, frame):
    """The error in each area of 32 by 16 pixels, the most that a field's macroblock covers."""
    ours = media.block_means(picture.luma, 4, 2)
    theirs = media.block_means(media.plane(frame), 32, 16)
    return np.abs(ours - theirs)


def assert_as_written(picture, written):
    assert picture.damage == 0
    assert picture.macroblocks.ravel().tolist() == written.types
    assert picture.quantisers.ravel().tolist() == written.quantisers
    assert picture.vectors.reshape(-1, 2, 2).tolist() == written.vectors


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("variety", VARIETIES)
def test_frame_pictures_read_as_written_and_as_ffmpeg_decodes_them(tmp_path, variety, seed):
    syntax = VARIETIES[variety]
    stream = handmade.frames(syntax, seed)
    pictures, frames = read(tmp_path, stream.data())
    assert kinds(pictures) == kinds(frames) == "IBIP"
    assert not any(frame.is_corrupt for frame in frames)
    for picture, frame, coded in zip(pictures, frames, (0, 2, 1, 3)):
        assert_as_written(picture, stream.written[coded])
        if syntax.interlaced:  # field lines blur where a block's edge lies
            assert luma_error(picture, frame).mean() < 0.6
        else:
            assert np.abs(picture.luma - media.block_means(media.plane(frame), 8, 8)).mean() < 0.35
        for component in (0, 1):
            chroma = media.plane(frame, 1 + component)
            cell = (16 * len(chroma) // frame.height, 16 * chroma.shape[1] // frame.width)
            error = np.abs(picture.chroma[component] - media.block_means(chroma, *cell)).mean()
            # We keep one value a macroblock, so prediction cannot see the blocks inside it.
            assert error < (0.8 if syntax.chroma_format == 1 or picture.type == "I" else 4)


@pytest.mark.parametrize("order", [(TOP, BOTTOM), (BOTTOM, TOP)])
@pytest.mark.parametrize("variety", [name for name in VARIETIES if VARIETIES[name].interlaced])
def test_field_pictures_pair_into_frames(tmp_path, variety, order):
    stream = handmade.fields(VARIETIES[variety], 3, order)
    pictures, frames = read(tmp_path, stream.data())
    assert kinds(pictures) == kinds(frames) == "IBIPI"
    for picture, frame, coded in zip(pictures, frames, (0, 2, 1, 3, 4)):
        for field in (0, 1):
            rows = {
                name: getattr(picture, name)[field::2]
                for name in ("macroblocks", "quantisers", "vectors")
            }
            assert_as_written(
                dataclasses.replace(picture, **rows), stream.written[2 * coded + field]
            )
        assert picture.scan == "field pictures"
        assert luma_error(picture, frame).mean() < (0.05 if coded < 2 else 2.5)


@pytest.mark.parametrize("precision", range(4))
@pytest.mark.parametrize("intra_vlc", [False, True])
def test_intra_dc_terms_are_exact_whatever_coefficients_follow(tmp_path, precision, intra_vlc):
    syntax = Syntax(
        dc_precision=precision,
        intra_vlc=intra_vlc,
        intra_detail=True,
        interlaced=True,
        non_linear=True,
    )
    pictures, frames = read(tmp_path, Stream(syntax).sequence().picture("I").picture("I", 1).data())
    assert max(luma_error(*pair).max() for pair in zip(pictures, frames)) < 0.3


class EveryFirstCode(Stream):
    """Opens its non-intra blocks with each code in turn, and notes the DC terms that they give."""

    def __init__(self, syntax):
        super().__init__(syntax)
        table = codes.B14_COEFFICIENTS | {(0, 1): "1"}
        plain = [(*entry, sign, table[entry]) for entry in table for sign in (1, -1)]
        levels = [1, 63, 64, 127, 128, 255]
        if syntax.mpeg2:
            levels.append(2047)
        escaped = itertools.product((0, 1, 7, 8, 40), levels, (1, -1), [None])
        self.openings = [*plain, *escaped]
        self.terms = []

    def _coefficients(self, table, end_of_block, place, count):
        if place == 0:
            run, level, sign, bits = self.openings[len(self.terms) % len(self.openings)]
            if bits:
                self.put(bits, (sign < 0, 1))
            else:
                self._escape(run, sign * level)
            self.terms.append(sign * (2 * level + 1) if run == 0 else 0)
            place = run + 1
            count -= 1
        super()._coefficients(table, end_of_block, place, count)


@pytest.mark.parametrize("mpeg2", [False, True])
def test_residual_dc_terms_are_exact_for_every_code(mpeg2):
    stream = EveryFirstCode(Syntax(mpeg2=mpeg2, columns=30, rows=20))
    scanner = Scanner(99)
    scanner.feed(stream.sequence().picture("I").picture("P", 1).data())
    scanner.finish()
    parsed = np.empty((2, 20, 30), MACROBLOCK)
    assert not any(slices.parse(scanner.batches[0], np.arange(2), np.ones(2, int), parsed))
    terms = parsed["dc"][parsed["flags"] & Type.INTRA == 0]
    assert len(stream.terms) > 2 * len(stream.openings)
    assert terms[terms != 0].tolist() == [term for term in stream.terms if term]


def test_dc_differences_of_every_size(tmp_path):
    syntax = Syntax(dc_precision=3, levels=(0, 255), columns=30)
    pictures, frames = read(tmp_path, Stream(syntax).sequence().picture("I").picture("I", 1).data())
    assert np.abs(pictures[0].luma - media.block_means(media.plane(frames[0]), 8, 8)).max() <= 0.5


def test_d_pictures_hold_the_same_levels_as_flat_i_pictures(tmp_path):
    def levels(kind):
        stream = Stream(Syntax(mpeg2=False, levels=(77, 77))).sequence().group()
        return read(tmp_path, stream.picture(kind).picture(kind, 1).picture(kind, 2).data())[0]

    assert kinds(levels("D")) == "DDD"
    for d_picture, i_picture in zip(levels("D"), levels("I")):
        assert d_picture.damage == 0
        assert np.array_equal(d_picture.luma, i_picture.luma)
        assert np.all(d_picture.luma == 77)


@pytest.mark.parametrize(
    ("pictures", "group", "expected"),
    [
        ("I2 B0 B1 P5 B3 B4", {"closed": False}, "IBBP"),
        ("I2 B0 B1 P5 B3 B4", {"closed": False, "broken": True}, "IBBP"),
        ("I2 B0 B1 P3", {"closed": True}, "BBIP"),
        ("P0 P1 I2 P3", {"closed": False}, "PPIP"),
    ],
)
def test_pictures_without_references_are_dropped_as_ffmpeg_drops_them(
    tmp_path, pictures, group, expected
):
    stream = Stream(Syntax()).sequence().group(**group)
    for name in pictures.split():
        stream.picture(name[0], int(name[1]))
    ours, theirs = read(tmp_path, stream.data())
    assert kinds(ours) == kinds(theirs) == expected


def test_low_delay(tmp_path):
    stream = Stream(Syntax(low_delay=True)).sequence().picture("I").picture("P", 1).picture("P", 2)
    ours, theirs = read(tmp_path, stream.data())
    assert kinds(ours) == kinds(theirs) == "IPP"


def test_slices_before_any_sequence_header_are_passed_over():
    orphans = Stream(Syntax()).picture("I").picture("P").data()
    assert exercise(orphans) == []
    assert sum(map(len, exercise(orphans + SEEDS[3]))) == 4


def test_headers_may_come_from_extradata_alone():
    headers = Stream(Syntax()).sequence().data()
    body = Stream(Syntax()).picture("I").picture("P", 1).data()
    (inside,) = exercise(headers + body)
    (outside,) = exercise(body, extradata=headers)
    assert np.array_equal(inside.luma, outside.luma)


def test_a_scalable_stream_is_named(tmp_path):
    stream = Stream(Syntax()).sequence()
    stream.start_code(handmade.EXTENSION_START)
    stream.put((5, 4), (2, 2), (1, 4))  # a sequence scalable extension, in SNR mode
    with pytest.raises(scd_av.InputError, match=r"stream.m2v: scalable MPEG-2 \(SNR\)"):
        read(tmp_path, stream.picture("I").picture("I").data())


def exported_motion(frame, shape):
    """The directions and vectors that FFmpeg exports for a frame, laid out as ours are."""
    directions = np.zeros(shape, int)
    vectors = np.zeros((*shape, 2, 2))
    exported = frame.side_data.get("MOTION_VECTORS")
    if exported is not None:
        for block in exported.to_ndarray():
            place = (block["dst_y"] // 16, block["dst_x"] // 16)
            direction = 1 if block["source"] > 0 else 0
            directions[place] |= (codes.FORWARD, codes.BACKWARD)[direction]
            motion = np.array([block["motion_x"], block["motion_y"]])
            vectors[place][direction] = motion / block["motion_scale"]
    return directions, vectors


@pytest.mark.parametrize("codec", ["mpeg1video", "mpeg2video"])
def test_types_vectors_and_sizes_agree_with_what_ffmpeg_exports(tmp_path, codec):
    path = media.write(
        tmp_path / "film.mpg", media.scene(1, 20, speed=3) + media.scene(2, 20), codec
    )
    pictures = list(scd_av.read_pictures(path))
    frames = media.decode(path, flags2="+export_mvs")
    assert kinds(pictures) == kinds(frames)
    assert sorted(picture.size for picture in pictures) == sorted(map(len, media.packets(path)))
    for picture, frame in list(zip(pictures, frames))[:-1]:  # FFmpeg exports none for the last
        directions, vectors = exported_motion(frame, picture.macroblocks.shape)
        assert np.array_equal(picture.macroblocks & (codes.FORWARD | codes.BACKWARD), directions)
        assert np.array_equal(picture.vectors, vectors)
        assert luma_error(picture, frame).mean() < (0.1 if picture.type == "I" else 4)
    assert any(picture.vectors.any() for picture in pictures)


def test_a_cut_between_two_fields_leaves_no_ghost(tmp_path):
    old, new = (
        np.full((144, 256, 3), level, "u1") + media.scene(0, 1)[0] // 16 for level in (30, 200)
    )
    mixed = old.copy()
    mixed[1::2] = new[1::2]
    options = {"flags": "+ildct+ilme", "bf": "0", "g": "50"}
    path = media.write(tmp_path / "a.m2v", [old] * 3 + [mixed] + [new] * 3, options=options)
    pictures = list(scd_av.read_pictures(path))
    frames = media.decode(path)
    assert (pictures[4].macroblocks != Type.INTRA).any()
    assert luma_error(pictures[-1], frames[-1]).mean() < 2


def test_a_damaged_slice_is_concealed_and_the_next_is_read():
    stream = Stream(Syntax()).sequence().picture("I").picture("I", 1)
    data = bytearray(stream.data())
    at = data.rindex(b"\0\0\1\2")
    data[at + 6 : at + 9] = b"\0\0\0"
    (sound,) = exercise(stream.data())
    (damaged,) = exercise(bytes(data))
    lost = damaged.macroblocks[1] == Type.CONCEALED
    assert lost[1].any()
    assert not lost[[0, 2, 3]].any()
    assert damaged.damage.tolist() == [0, pytest.approx(lost.mean())]
    blocks = lost.repeat(2, axis=0).repeat(2, axis=1)
    assert np.array_equal(damaged.luma[1], np.where(blocks, sound.luma[0], sound.luma[1]))


@given(st.sampled_from(SEEDS), st.integers(1, 300), st.integers(1, 4))
def test_packet_and_batch_sizes_make_no_difference(data, piece, batch_frames):
    whole = exercise(data, batch_frames=99)
    parts = exercise(data, piece, batch_frames=batch_frames)
    for name in ("types", "sizes", "luma", "chroma", "vectors", "thumbnails"):
        joined = np.concatenate([getattr(part, name) for part in parts])
        assert np.array_equal(getattr(whole[0], name), joined)
    assert whole[0].sizes.sum() == len(data)


@given(st.integers(0, 10**6), st.sampled_from([name for name in VARIETIES if name != "tall"]))
def test_any_legal_stream_reads_back_as_written(seed, variety):
    stream = handmade.frames(VARIETIES[variety], seed)
    (pictures,) = exercise(stream.data(), batch_frames=99)
    assert not pictures.damage.any()
    for shown, coded in enumerate((0, 2, 1, 3)):
        assert pictures.macroblocks[shown].ravel().tolist() == stream.written[coded].types
        assert pictures.vectors[shown].reshape(-1, 2, 2).tolist() == stream.written[coded].vectors


def mutated(stream, rng):
    """A stream with some stretches replaced by noise, zeros, ones, nothing or a start code."""
    data = bytearray(stream)
    for _ in range(rng.choice([1, 3, 30])):
        at = rng.randrange(len(data))
        size = rng.choice([1, 1, 4, 60])
        noise = rng.randbytes(size)
        start_code = b"\0\0\1" + rng.randbytes(1)
        data[at : at + size] = rng.choice([noise, bytes(size), b"\xff" * size, b"", start_code])
    return bytes(data)


@pytest.mark.parametrize("seed", range(len(SEEDS)))
def test_mutated_streams_give_bounded_pictures(seed):
    rng = random.Random(seed)
    frames = 0
    for _ in range(120):
        summaries = exercise(mutated(SEEDS[seed], rng), rng.choice([37, 1 << 20]))
        assert all(np.all(pictures.damage <= 1) for pictures in summaries)
        frames += sum(map(len, summaries))
    assert frames > 100


@given(st.binary(max_size=400), st.sampled_from("IPB"), st.booleans())
def test_any_bytes_as_a_slice_give_one_picture(junk, kind, mpeg2):
    data = Stream(Syntax(mpeg2=mpeg2)).sequence().group().picture(kind).data()
    head = data[: data.index(b"\0\0\1\1") + 4]
    assert sum(map(len, exercise(head + junk.replace(b"\0\0\1", b"")))) >= 1


def test_rows_that_are_passed_over_are_no_damage_and_do_not_change_the_others():
    scanner = Scanner(99)
    scanner.feed(handmade.frames(Syntax(rows=5)).data())
    scanner.finish()
    whole, sampled = np.empty((2, 4, 5, 6), MACROBLOCK)
    for step, macroblocks in ((1, whole), (2, sampled)):
        assert not any(
            slices.parse(scanner.batches[0], np.arange(4), np.full(4, step), macroblocks)
        )
    assert np.array_equal(sampled[:, ::2], whole[:, ::2])


def test_tiny_batches_keep_no_large_buffers_alive():
    pair = [
        Stream(Syntax(columns=columns, rows=1)).sequence().picture("I").data() for columns in (2, 3)
    ]
    scanner = Scanner(99)
    scanner.feed(b"".join(pair) * 500)
    held_bytes = 0
    for batch in scanner.batches:
        owner = batch.data if batch.data.base is None else batch.data.base
        held_bytes += owner.nbytes
    assert len(scanner.batches) == 999
    assert held_bytes < 1_000_000
