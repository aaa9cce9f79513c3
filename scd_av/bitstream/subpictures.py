"""A DVD's subtitle says inside its own packet when it goes, in a list of timed commands."""

from collections.abc import Iterator

_TICK_SECONDS = 1024 / 90_000
_MAX_SEQUENCES = 256


def seconds_shown(data: bytes) -> float:
    """The time of its last commands, which are those that hide it. It is 0 if it stays."""
    dates = (int.from_bytes(data[place : place + 2]) for place in _sequences(data))
    return max(dates, default=0) * _TICK_SECONDS


def without_start(data: bytes, seconds: float) -> bytes:
    """The same subtitle, for a clip that begins so long after it."""
    edited = bytearray(data)
    for place in _sequences(data):
        date = int.from_bytes(data[place : place + 2]) - round(seconds / _TICK_SECONDS)
        edited[place : place + 2] = max(date, 0).to_bytes(2)
    return bytes(edited)


def _sequences(data: bytes) -> Iterator[int]:
    """Each begins with its date and the place of the next. The last names itself."""
    place = int.from_bytes(data[2:4])
    for _ in range(_MAX_SEQUENCES):
        if not 4 <= place <= len(data) - 4:
            return
        yield place
        following = int.from_bytes(data[place + 2 : place + 4])
        if following <= place:
            return
        place = following
