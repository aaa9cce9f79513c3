"""Runs jobs on at most N threads, the caller's among them, and hands results back in order."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

Result = TypeVar("Result")


class Workers(Generic[Result]):
    """Jobs start in the order given, so one may wait on an earlier one without deadlock."""

    def __init__(self, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads - 1, "scd-av") if threads > 1 else None
        self._most_waiting = threads + 2  # enough that no worker runs dry while the caller helps
        self._jobs: deque[tuple[Future[Result], Callable[[], Result]]] = deque()

    def add(self, job: Callable[[], Result]) -> list[Result]:
        """Queue a job. Returns the results that are ready."""
        if self._pool is None:
            return [job()]
        self._jobs.append((self._pool.submit(job), job))
        return self._collect(self._most_waiting)

    def drain(self) -> list[Result]:
        return self._collect(0)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._jobs.clear()

    def _collect(self, most_waiting: int) -> list[Result]:
        ready = []
        while self._jobs:
            oldest = self._jobs[0][0]
            unfinished = sum(not future.done() for future, _ in self._jobs)
            full = unfinished > most_waiting or len(self._jobs) > 2 * most_waiting
            if oldest.done() or (full and not self._help()):
                ready.append(oldest.result())
                self._jobs.popleft()
            elif not full:
                break
        return ready

    def _help(self) -> bool:
        """Run the oldest job that no worker has started, on this thread."""
        for place, (future, job) in enumerate(self._jobs):
            if future.cancel():
                taken: Future[Result] = Future()
                taken.set_result(job())
                self._jobs[place] = (taken, job)
                return True
        return False
