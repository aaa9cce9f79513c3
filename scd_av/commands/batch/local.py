"""Runs a batch's tasks on this machine, a bounded number at a time."""

import contextlib
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from scd_av.commands.batch.tasks import FileResult, Task
from scd_av.commands.batch.worker import Worker
from scd_av.options import usable_cores

Record = Callable[[int, FileResult], None]  # It takes the place of a task, and its result.


def run_locally(tasks: Sequence[Task], jobs: int, record: Record) -> None:
    jobs = min(jobs, len(tasks))
    threads = max(usable_cores() // jobs, 1)
    waiting = iter(enumerate(tasks))
    running: dict[Future[FileResult], tuple[int, Worker]] = {}
    # The workers are closed first, which ends the threads that wait for them.
    with ThreadPoolExecutor(jobs) as pool, contextlib.ExitStack() as workers:

        def give_next_task(worker: Worker) -> None:
            if (item := next(waiting, None)) is not None:
                number, task = item
                running[pool.submit(worker.run, task, threads)] = (number, worker)

        for _ in range(jobs):
            give_next_task(workers.enter_context(contextlib.closing(Worker())))
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                number, worker = running.pop(future)
                record(number, future.result())
                give_next_task(worker)
