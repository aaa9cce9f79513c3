"""Runs jobs on at most N threads, the caller's among them, and hands results back in order."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Generic, TypeVar

Result = TypeVar("Result")
Steps = Iterator[Callable[[], None]]


class Workers(Generic[Result]):
    """Jobs start in the order given, so one may wait on an earlier one without deadlock."""

    def __init__(self, threads: int, spare_jobs: int = 2) -> None:
        """`spare_jobs` keep a worker from running dry while the caller runs a job itself."""
        self._pool = ThreadPoolExecutor(threads - 1, "scd-av") if threads > 1 else None
        self._max_waiting = threads + spare_jobs
        self._jobs: deque[tuple[Future[Result], Callable[[], Result]]] = deque()

    def add(self, job: Callable[[], Result]) -> list[Result]:
        """Queue a job. Returns the results that are ready."""
        if self._pool is None:
            return [job()]
        self._jobs.append((self._pool.submit(job), job))
        return self.ready()

    def ready(self) -> list[Result]:
        return self._collect(self._max_waiting)

    def drain(self) -> list[Result]:
        return self._collect(0)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
        self._jobs.clear()

    def _collect(self, max_waiting: int) -> list[Result]:
        """Take finished results from the front, and wait while the queue is too long."""
        ready = []
        while self._jobs:
            oldest, _ = self._jobs[0]
            if not oldest.done():
                unfinished = sum(not future.done() for future, _ in self._jobs)
                if unfinished <= max_waiting and len(self._jobs) <= 2 * max_waiting:
                    break
                if self._run_one_here():
                    continue
            ready.append(oldest.result())
            self._jobs.popleft()
        return ready

    def _run_one_here(self) -> bool:
        """Run the oldest job that no worker has started. Returns whether there was one."""
        for place, (future, job) in enumerate(self._jobs):
            if future.cancel():
                taken: Future[Result] = Future()
                taken.set_result(job())
                self._jobs[place] = (taken, job)
                return True
        return False


class SteppedWorkers:
    """Runs jobs that come in steps. What lies between two steps runs on the caller's thread."""

    def __init__(self, threads: int) -> None:
        self._workers: Workers[Steps] = Workers(threads, spare_jobs=0)
        self.close = self._workers.close

    def add(self, job: Steps) -> None:
        self._advance([job])

    def poll(self) -> None:
        """Go on with the jobs whose steps have ended."""
        self._advance(self._workers.ready())

    def drain(self) -> None:
        while jobs := self._workers.drain():
            self._advance(jobs)

    def _advance(self, jobs: list[Steps]) -> None:
        while jobs:
            job = jobs.pop(0)
            if (step := next(job, None)) is not None:
                jobs += self._workers.add(partial(_run_step, step, job))


def _run_step(step: Callable[[], None], job: Steps) -> Steps:
    step()
    return job
