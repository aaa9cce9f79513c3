"""A process that does one task after another, on this machine or beside a cluster's worker.

A file that kills its process takes no other file along. It is a plain subprocess, because
`multiprocessing` would import the caller's script again, and Dask's workers may not use it. It
takes pickled tasks on its standard input, and ends when that is closed.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading

from scd_av.commands.batch.tasks import FileResult, Task

_DIED = "the worker process died, or made no progress for 15 minutes"
_IDLE_SECONDS = 60
# Ctrl-C is the parent's to handle, so the process ignores it before it imports anything slow.
_PROGRAM = (
    f"import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); import {__name__} as worker; "
    "worker.serve()"
)


class Worker:
    """One thread gives it tasks, and any may close it. It starts its process when it needs one."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._lock = threading.Lock()

    def run(self, task: Task, threads: int) -> FileResult:
        for _ in range(2):
            with self._lock:
                if self._is_closed:
                    break
                process = self._process = self._process or _start()
            assert process.stdin is not None and process.stdout is not None
            was_taken = False
            with contextlib.suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
                pickle.dump((task, threads), process.stdin)
                process.stdin.flush()
                was_taken = pickle.load(process.stdout)
                result: FileResult = pickle.load(process.stdout)
                return result
            self._end_process()
            if was_taken:  # If not, the process had just ended for want of work.
                break
        return task.failure(_DIED)

    def close(self) -> None:
        self._is_closed = True
        self._end_process()

    def _end_process(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            # Leaving this closes the pipes, and waits for the process.
            with contextlib.suppress(OSError), process:
                process.kill()


def _start() -> subprocess.Popen[bytes]:
    # It must find whatever its parent finds, such as a plug-in, and nothing else.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or "." for path in sys.path)}
    environment.setdefault("OPENBLAS_NUM_THREADS", "1")
    command = [sys.executable, "-P", "-c", _PROGRAM]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def serve() -> None:
    # Whatever a plug-in prints must not get among the results.
    results = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    tasks: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")

    def receive() -> None:
        try:
            while True:
                tasks.put(pickle.load(requests))
        finally:  # The parent is gone.
            os._exit(0)

    def send(message: object) -> None:
        pickle.dump(message, results)
        results.flush()

    threading.Thread(target=receive, daemon=True).start()
    # The process that hands out the work needs no PyAV, so only this one imports it.
    from scd_av.commands.batch.work import run_task

    with contextlib.suppress(queue.Empty):
        while True:
            task, threads = tasks.get(timeout=_IDLE_SECONDS)
            send(True)
            send(run_task(task, threads))
    os._exit(0)
