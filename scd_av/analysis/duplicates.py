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
_CB, _CR, _LENGTH = range(PATTERN_BYTES, _BYTES)
_FINGERPRINT = re.compile("[0-9a-f]{32}")
_MAX_TINT_DIFFERENCE = 8  # in levels
_SET_BITS = np.array([byte.bit_count() for byte in range(256)], np.uint8)

# Copies differ in at most this many bits. Two takes from one camera can be as near as that, so
# shots of unlike lengths must be much nearer.
_MAX_COPY_BITS = 22
_UNLIKE_LENGTH_BITS = 15
# A shot repeats another of its video, whatever their lengths, if they differ in no more than these.
_MAX_REPEAT_BITS = 30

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
    tints = np.abs(first[..., _CB:_LENGTH].astype(np.int16) - second[..., _CB:_LENGTH])
    is_comparable = (tints.max(axis=-1) <= _MAX_TINT_DIFFERENCE) & (first[..., _CB] > 0)
    return np.where(is_comparable, np.minimum(bits, UNLIKE), np.int16(UNLIKE))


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
        is_repeat = bool((distances(own, self._seen) <= _MAX_REPEAT_BITS).any())
        self._seen = np.concatenate([self._seen, own])
        return is_repeat


def originals(fingerprints: Fingerprints) -> Rows:
    """For each row, the first that shows the same shot, which may be the row itself."""
    own = np.arange(len(fingerprints))
    known = own[fingerprints[:, _CB] > 0]
    # However many rows are exactly alike, only the first need be searched for.
    _, firsts, twins = np.unique(
        fingerprints[known].view(f"V{_BYTES}").ravel(), return_index=True, return_inverse=True
    )
    found = own.copy()
    found[known] = known[firsts][twins]
    searched = np.sort(known[firsts])
    found[searched] = searched[_nearest_earlier(fingerprints[searched])]
    while not np.array_equal(found[found], found):
        found = found[found]
    return found


def _nearest_earlier(fingerprints: Fingerprints) -> Rows:
    nearest = np.arange(len(fingerprints))
    least = np.full(len(fingerprints), _MAX_COPY_BITS + 1)
    for earlier, later in _candidate_pairs(fingerprints):
        first, second = fingerprints[earlier], fingerprints[later]
        length_steps = np.abs(first[:, _LENGTH].astype(np.int16) - second[:, _LENGTH])
        bits = distances(first, second) + _UNLIKE_LENGTH_BITS * (length_steps > 1)
        is_nearer = bits < least[later]
        nearest[later[is_nearer]] = earlier[is_nearer]
        least[later[is_nearer]] = bits[is_nearer]
    return nearest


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
