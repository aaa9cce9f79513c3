"""Runs a batch's tasks in local processes, or on a Dask cluster, a bounded number at a time."""

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.connection import wait as wait_for_any
from typing import TYPE_CHECKING

from scd_av.commands.batch.tasks import FileResult, Task
from scd_av.errors import InputError
from scd_av.options import usable_cores

if TYPE_CHECKING:
    import distributed

Record = Callable[[FileResult], None]
_CONNECT_SECONDS = 15
_MAX_SECONDS_WITHOUT_WORKERS = 120


def _end_with_parent(stop: Connection) -> None:
    """Ctrl-C is the parent's to handle. When it stops or is killed, so does this worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        wait_for_any([stop])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_locally(tasks: Sequence[Task], jobs: int, record: Record) -> None:
    """Each process is a pool of its own, since a death breaks a pool and all that runs in it."""
    # Forking a process that has threads is unsafe.
    context = multiprocessing.get_context("spawn")
    # Workers watch `stop`, which becomes readable when `alive` is closed or this process dies.
    stop, alive = context.Pipe(duplex=False)
    waiting = deque(tasks)
    jobs = min(jobs, len(tasks))
    threads = max(usable_cores() // jobs, 1)
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[FileResult], tuple[Task, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                if idle:
                    pool = idle.pop()
                else:
                    pool = ProcessPoolExecutor(1, context, _end_with_parent, (stop,))
                # If its process died while it was idle, the next round takes another pool.
                with contextlib.suppress(BrokenProcessPool):
                    running[pool.submit(waiting[0].run, threads)] = (waiting[0], pool)
                    waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    record(task.failure("the worker process died"))
                else:
                    idle.append(pool)
                    record(future.result())
    finally:
        if running:
            alive.close()
        busy = [pool for _, pool in running.values()]
        for pool in idle + busy:
            pool.shutdown()
        alive.close()
        stop.close()


def run_on_cluster(tasks: Sequence[Task], address: str, jobs: int | None, record: Record) -> None:
    """Dask gives the task of a dead worker to another, and fails one that keeps killing them."""
    try:
        import distributed
    except ImportError:
        raise InputError(f"{address}: a scheduler needs Dask: install scd-av[cluster]") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: cannot reach the scheduler ({error})") from None
    waiting = deque(tasks)
    running: dict[distributed.Future, Task] = {}
    workers_last_seen = time.monotonic()
    with client:
        while waiting or running:
            threads = _worker_threads(client)
            if threads:
                workers_last_seen = time.monotonic()
            seconds_without_workers = time.monotonic() - workers_last_seen
            if threads is None or seconds_without_workers >= _MAX_SECONDS_WITHOUT_WORKERS:
                for task in (*running.values(), *waiting):
                    record(task.failure(f"the cluster at {address} is gone, or has no workers"))
                return
            while waiting and len(running) < (jobs or max(2 * threads, 1)):
                task = waiting.popleft()
                running[client.submit(Task.run, task, pure=False)] = task
            with contextlib.suppress(TimeoutError, distributed.CancelledError):
                distributed.wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
            finished = [future for future in running if future.done()]
            for future in finished:
                task = running.pop(future)
                try:
                    result = future.result()
                except (Exception, distributed.CancelledError) as error:
                    result = task.failure(f"the worker failed ({type(error).__name__})")
                record(result)


def _worker_threads(client: "distributed.Client") -> int | None:
    """How many tasks the cluster can run at once, or None if the scheduler is gone."""
    try:
        return sum(client.nthreads().values())
    except Exception:  # Dask has no one error for a lost connection.
        return None
