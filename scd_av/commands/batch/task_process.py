"""A process of its own for each thread of a cluster's worker.

A file that kills its process then takes no other file along, and costs the cluster no worker.
Dask's workers may not start processes with `multiprocessing`, so this is a plain subprocess. It
takes pickled tasks on its standard input, and ends when that is closed.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading

from scd_av.commands.batch.local import DIED, run_task
from scd_av.commands.batch.tasks import FileResult, Task

_IDLE_SECONDS = 60
_thread = threading.local()


def run_in_process(task: Task) -> FileResult:
    for _ in range(2):
        process: subprocess.Popen[bytes] | None = getattr(_thread, "process", None)
        if process is None or process.poll() is not None:
            process = _thread.process = _start()
        assert process.stdin is not None and process.stdout is not None
        was_taken = False
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            was_taken = pickle.load(process.stdout)
            result: FileResult = pickle.load(process.stdout)
            return result
        process.kill()
        with contextlib.suppress(OSError):
            process.communicate()
        process.wait()
        if was_taken:  # If not, the process had just ended for want of work.
            break
    return task.failure(DIED)


def _start() -> subprocess.Popen[bytes]:
    # It must find whatever the worker finds, such as a plug-in.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
    command = [sys.executable, "-m", __name__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def _serve() -> None:
    # Whatever a plug-in prints must not get among the results.
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")

    def receive() -> None:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:  # The worker is gone, and another will be given its task.
            os._exit(0)

    def send(message: object) -> None:
        pickle.dump(message, results)
        results.flush()

    threading.Thread(target=receive, daemon=True).start()
    with contextlib.suppress(queue.Empty):
        while True:
            task = tasks.get(timeout=_IDLE_SECONDS)
            send(True)
            send(run_task(task, threads=1))
    os._exit(0)


if __name__ == "__main__":
    _serve()
