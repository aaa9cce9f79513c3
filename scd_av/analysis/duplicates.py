"""Compares fingerprints: finds the copies of a shot in a collection, and repeats in one video."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from scd_av.kernels.fingerprints import PATTERN_BYTES
from scd_av.results import Shot

Fingerprints = NDArray[np.uint8]  # Each row has the 16 bytes of one.
Rows = NDArray[np.intp]

PATTERN_BITS = 8 * PATTERN_BYTES
UNLIKE = PATTERN_BITS // 2  # The patterns of unrelated pictures differ in about this many bits.
_BYTES = 16
_TINT, _SECONDS, _FRAMES = range(PATTERN_BYTES, _BYTES)
_FINGERPRINT = re.compile("[0-9a-f]{32}")
_MAX_TINT_STEPS = 2
_SET_BITS = np.array([byte.bit_count() for byte in range(256)], np.uint8)

# Copies of like lengths differ in at most this many bits, which unrelated shots seldom do.
_MAX_COPY_BITS = 20
_MAX_BITS_IN_COPIED_VIDEO = 32  # This holds for two videos that have such a copy in common.
# Two takes from one camera can be as near as that. So shots of one video, or of unlike lengths,
# may differ in only these.
_MAX_TWIN_BITS = 5
# A shot repeats another of its video, whatever their lengths, if they differ in no more than these.
# A dialogue comes back soon, and among many shots some would be that near by chance.
_MAX_REPEAT_BITS = 22
_MAX_RECENT_REPEAT_BITS = 29
_RECENT_SHOTS = 20

# Rows are sorted by a few random bits, many times over, and compared only with the rows just
# before them (Indyk and Motwani, STOC 1998, 4.2).
_SORTINGS = 64
_NEIGHBOURS = 16
_MIN_SORTING_BITS = 4
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # It is 2**64 over the golden ratio.


def as_array(fingerprints: Iterable[str | None]) -> Fingerprints:
    """One that is missing becomes zeros, which no picture gives."""
    data = bytearray()
    for text in fingerprints:
        data += bytes.fromhex(text) if text and _FINGERPRINT.fullmatch(text) else bytes(_BYTES)
    return np.frombuffer(data, np.uint8).reshape(-1, _BYTES)


def distances(first: Fingerprints, second: Fingerprints) -> NDArray[np.int16]:
    """The bits in which each pair's patterns differ, or UNLIKE if they have no tint in common."""
    differing = (first ^ second)[..., :PATTERN_BYTES]
    bits = _SET_BITS[differing].sum(axis=-1, dtype=np.int16)
    cb_steps = _steps_apart(first[..., _TINT] >> 4, second[..., _TINT] >> 4)
    cr_steps = _steps_apart(first[..., _TINT] & 15, second[..., _TINT] & 15)
    is_comparable = (np.maximum(cb_steps, cr_steps) <= _MAX_TINT_STEPS) & (first[..., _FRAMES] > 0)
    is_comparable &= second[..., _FRAMES] > 0
    return np.where(is_comparable, np.minimum(bits, UNLIKE), np.int16(UNLIKE))


def _steps_apart(first: np.ndarray, second: np.ndarray) -> NDArray[np.int16]:
    return np.abs(first.astype(np.int16) - second)


class Repeats:
    """It is shown the shots of one video in order, and tells those that repeat an earlier one."""

    def __init__(self) -> None:
        self._seen = as_array([])
        self._has_seen_blank = False

    def is_repeat(self, shot: Shot) -> bool:
        """The pattern of a blank shot is only noise, so any two of those are alike."""
        if shot.blank:
            is_repeat, self._has_seen_blank = self._has_seen_blank, True
            return is_repeat
        own = as_array([shot.fingerprint])
        bits = distances(own, self._seen)
        is_repeat = bits.min(initial=UNLIKE) <= _MAX_REPEAT_BITS
        is_repeat |= bits[-_RECENT_SHOTS:].min(initial=UNLIKE) <= _MAX_RECENT_REPEAT_BITS
        self._seen = np.concatenate([self._seen, own])
        return bool(is_repeat)


def originals(fingerprints: Fingerprints, videos: Rows) -> Rows:
    """For each row, the first that shows the same shot, which may be the row itself.

    `videos` has a number for each row, which is the same for the shots of one video.
    """
    own = np.arange(len(fingerprints))
    known = own[fingerprints[:, _FRAMES] > 0]
    # However many rows are exactly alike, only the first need be searched for.
    _, firsts, twins = np.unique(
        fingerprints[known].view(f"V{_BYTES}").ravel(), return_index=True, return_inverse=True
    )
    found = own.copy()
    found[known] = known[firsts][twins]
    searched = np.sort(known[firsts])
    found[searched] = searched[_nearest_earlier(fingerprints[searched], videos[searched])]
    while not np.array_equal(found[found], found):
        found = found[found]
    return found


def _nearest_earlier(fingerprints: Fingerprints, videos: Rows) -> Rows:
    nearest = np.arange(len(fingerprints))
    least = np.full(len(fingerprints), _MAX_BITS_IN_COPIED_VIDEO + 1)
    for earlier, later in _candidate_pairs(fingerprints):
        first, second = fingerprints[earlier], fingerprints[later]
        length_steps = _steps_apart(first[:, _SECONDS:], second[:, _SECONDS:]).min(axis=1)
        must_be_twins = (length_steps > 1) | (videos[earlier] == videos[later])
        bits = distances(first, second)
        is_nearer = (bits < least[later]) & ~(must_be_twins & (bits > _MAX_TWIN_BITS))
        nearest[later[is_nearer]] = earlier[is_nearer]
        least[later[is_nearer]] = bits[is_nearer]
    video_pairs = videos * (videos.max(initial=0) + 1) + videos[nearest]
    is_trusted = np.isin(video_pairs, video_pairs[least <= _MAX_COPY_BITS])
    return np.where(is_trusted, nearest, np.arange(len(nearest)))


def _candidate_pairs(fingerprints: Fingerprints) -> Iterator[tuple[Rows, Rows]]:
    """Pairs of an earlier and a later row that agree in some bits. No later row is there twice."""
    random = np.random.default_rng(0)
    words = fingerprints.view(np.uint64)
    # With this many bits, few rows agree by chance.
    bit_count = max(len(words).bit_length(), _MIN_SORTING_BITS)
    for _ in range(_SORTINGS):
        is_chosen = np.zeros(8 * _BYTES, bool)
        is_chosen[random.choice(PATTERN_BITS, bit_count, replace=False)] = True
        chosen = words & np.packbits(is_chosen).view(np.uint64)
        keys = chosen[:, 0] * _ODD_MULTIPLIER + chosen[:, 1]
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        places = np.arange(len(keys))
        for step in range(1, _NEIGHBOURS + 1):
            places = places[places >= step]
            places = places[keys[places] == keys[places - step]]
            if not len(places):
                break
            yield order[places - step], order[places]
