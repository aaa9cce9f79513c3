"""Measures calls and whole processes for the other benchmarks."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeVar

Result = TypeVar("Result")
Command = Sequence[str | Path]


class Cost(NamedTuple):
    cpu: float  # seconds, with those of the process's children
    wall: float
    megabytes: float  # the peak of the process, or of its largest child


def find_program(name: str) -> str | None:
    """Those beside this Python come first, so that its environment need not be activated."""
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    return shutil.which(name, path=search)


def start(command: Command, stdout: int = subprocess.DEVNULL) -> subprocess.Popen[str]:
    program = find_program(str(command[0]))
    if program is None:
        sys.exit(f"{command[0]} is not installed")
    arguments = [program, *command[1:]]
    return subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=stdout, text=True)


def finish(process: subprocess.Popen[str], began: float) -> Cost:
    """Wait for a process that was started at the time `began`."""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {process.args!r}")
    peak = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak)


def measure(command: Command) -> Cost:
    began = time.perf_counter()
    return finish(start(command), began)


def median_cost(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs)))


def total_cost(costs: Iterable[Cost]) -> Cost:
    """The cost of processes that ran one after another."""
    cpu, wall, megabytes = zip(*costs)
    return Cost(sum(cpu), sum(wall), max(megabytes))


def timed(job: Callable[[], Result]) -> tuple[Result, float]:
    """What a call in this process returns, and its CPU seconds."""
    began = time.process_time()
    result = job()
    return result, time.process_time() - began
