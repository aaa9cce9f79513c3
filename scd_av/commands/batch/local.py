"""Runs a batch's tasks in local processes, a bounded number at a time."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.connection import wait as wait_for_any

from scd_av.commands.batch.tasks import FileResult, Task
from scd_av.errors import OptionError
from scd_av.options import usable_cores

Record = Callable[[int, FileResult], None]  # It takes the place of a task, and its result.
DIED = "the worker process died, or made no progress for 15 minutes"
_UNGUARDED = (
    "batch's workers could not start; in a script, call it under "
    '`if __name__ == "__main__":`, as each worker imports the script again'
)


def check_can_start_workers(*, is_needed: bool) -> None:
    process = multiprocessing.current_process()
    if getattr(process, "_inheriting", False):
        # This is a worker that is importing an unguarded script. Its parent says so, once.
        raise SystemExit(1)
    if process.daemon and is_needed:
        raise OptionError(
            "batch starts processes, which a daemon process may not; call analyze for each file "
            "there, or give batch a scheduler"
        )


def run_task(task: Task, threads: int) -> FileResult:
    # The process that hands out the work needs no PyAV, so only a worker imports this.
    from scd_av.commands.batch import work

    return work.run_task(task, threads)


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
    waiting = deque(range(len(tasks)))
    jobs = min(jobs, len(tasks))
    threads = max(usable_cores() // jobs, 1)
    idle: list[ProcessPoolExecutor] = []
    running: dict[Future[FileResult], tuple[int, ProcessPoolExecutor]] = {}
    try:
        idle += [ProcessPoolExecutor(1, context, _end_with_parent, (stop,)) for _ in range(jobs)]
        if all(started.exception() for started in [pool.submit(os.getpid) for pool in idle]):
            raise OptionError(_UNGUARDED)
        while waiting or running:
            while waiting and len(running) < jobs:
                if idle:
                    pool = idle.pop()
                else:
                    pool = ProcessPoolExecutor(1, context, _end_with_parent, (stop,))
                # If its process died while it was idle, the next round takes another pool.
                with contextlib.suppress(BrokenProcessPool):
                    running[pool.submit(run_task, tasks[waiting[0]], threads)] = (waiting[0], pool)
                    waiting.popleft()
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, pool = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    pool.shutdown()
                    record(number, tasks[number].failure(DIED))
                else:
                    idle.append(pool)
                    record(number, future.result())
    finally:
        if running:
            alive.close()
        busy = [pool for _, pool in running.values()]
        for pool in idle + busy:
            pool.shutdown()
        alive.close()
        stop.close()
