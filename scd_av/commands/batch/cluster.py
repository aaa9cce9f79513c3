"""Runs a batch's tasks on a Dask cluster, a bounded number at a time."""

import contextlib
import queue
import threading
import time
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING

from scd_av.commands.batch.local import Record
from scd_av.commands.batch.tasks import FileResult, Task
from scd_av.commands.batch.worker import Worker
from scd_av.errors import InputError
from scd_av.formatting import without_secrets

if TYPE_CHECKING:
    import distributed

_CONNECT_SECONDS = 15
_MAX_SILENT_SECONDS = 60
_MAX_SECONDS_WITHOUT_WORKERS = 120
_CLOSING_SECONDS = 5
_thread = threading.local()


def run_in_process(task: Task) -> FileResult:
    """Each thread of a cluster's worker has a process of its own."""
    if not hasattr(_thread, "worker"):
        _thread.worker = Worker()
    worker: Worker = _thread.worker
    return worker.run(task, threads=1)


def run_on_cluster(tasks: Sequence[Task], address: str, jobs: int | None, record: Record) -> None:
    """Any call to a scheduler that has stopped waits for ever, so a thread makes them all."""
    name = without_secrets(address)
    try:
        import distributed
    except ImportError:
        raise InputError(f"{name}: a scheduler needs Dask: pip install 'scd-av[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{name}: cannot reach the scheduler ({error})") from None
    dispatcher = _Dispatcher(client, tasks, jobs)
    thread = threading.Thread(target=dispatcher.run, daemon=True)
    thread.start()
    unfinished = dict(enumerate(tasks))
    try:
        with contextlib.suppress(queue.Empty):
            while (
                unfinished
                and (message := dispatcher.messages.get(timeout=_MAX_SILENT_SECONDS)) != "end"
            ):
                if isinstance(message, tuple):
                    number, result = message
                    record(number, result)
                    del unfinished[number]
    finally:
        dispatcher.must_stop = True
        thread.join(_CLOSING_SECONDS)
    cause = f"the cluster at {name} is gone, does not answer, or has no workers"
    for number, task in unfinished.items():
        record(number, task.failure(cause))


class _Dispatcher:
    """Dask gives the tasks of a dead worker to another. If that keeps happening, it fails them all.

    So each of those is tried once more at the end, alone, where it can be blamed for no other.
    """

    def __init__(
        self, client: "distributed.Client", tasks: Sequence[Task], jobs: int | None
    ) -> None:
        self._client = client
        self._tasks = tasks
        self._jobs = jobs
        # It gets each task's number and result, "alive" as a sign of life, and at last "end".
        self.messages: queue.SimpleQueue[tuple[int, FileResult] | str] = queue.SimpleQueue()
        self.must_stop = False

    def run(self) -> None:
        try:
            with contextlib.suppress(Exception):  # Dask has no one error for a lost connection.
                killed = self._run_all(range(len(self._tasks)), self._jobs)
                for number in self._run_all(killed, 1):
                    self.messages.put(
                        (number, self._tasks[number].failure("its workers kept dying"))
                    )
        finally:
            self.messages.put("end")
            with contextlib.suppress(Exception):
                self._client.close(timeout=_CLOSING_SECONDS)

    def _run_all(self, numbers: Sequence[int], jobs: int | None) -> list[int]:
        """Returns the numbers of the tasks whose workers died."""
        import distributed

        waiting = deque(numbers)
        running: dict[distributed.Future, int] = {}
        killed = []
        some_are_done = threading.Event()
        workers_last_seen = time.monotonic()
        while waiting or running:
            threads = sum(self._client.nthreads().values())
            if threads:
                workers_last_seen = time.monotonic()
            if (
                self.must_stop
                or time.monotonic() - workers_last_seen > _MAX_SECONDS_WITHOUT_WORKERS
            ):
                raise TimeoutError
            self.messages.put("alive")
            while waiting and len(running) < (jobs or max(2 * threads, 1)):
                number = waiting.popleft()
                future = self._client.submit(run_in_process, self._tasks[number], pure=False)
                # Dask's own `wait` needs a default client, which ours must not become.
                future.add_done_callback(lambda _: some_are_done.set())
                running[future] = number
            some_are_done.wait(1)
            some_are_done.clear()
            for future in [future for future in running if future.done()]:
                number = running.pop(future)
                try:
                    self.messages.put((number, future.result()))
                except distributed.KilledWorker:
                    killed.append(number)
                except (Exception, distributed.CancelledError) as error:
                    cause = f"the worker failed ({type(error).__name__})"
                    self.messages.put((number, self._tasks[number].failure(cause)))
        return killed
