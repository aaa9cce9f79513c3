"""Measures the CPU time that an iterator takes, apart from the loop that consumes it."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


class Stopwatch:
    def __init__(self) -> None:
        self.seconds = 0.0

    def timed(self, items: Iterable[Item]) -> Iterator[Item]:
        """Yield the items, and add the time that making each took to `seconds`."""
        began = time.thread_time()
        for item in items:
            self.seconds += time.thread_time() - began
            yield item
            began = time.thread_time()
