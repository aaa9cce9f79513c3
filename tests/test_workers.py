"""Jobs in steps: only the steps may leave the caller's thread."""

import threading
from functools import partial

import pytest

from scd_av.workers import SteppedWorkers


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_every_step_ends_before_its_job_goes_on_in_the_calling_thread(threads):
    done = {name: [] for name in range(20)}
    callers = set()

    def job(name):
        for step in range(name % 4):
            yield partial(done[name].append, step)
            callers.add(threading.current_thread())
            assert done[name][-1] == step

    workers = SteppedWorkers(threads)
    for name in done:
        workers.add(job(name))
        workers.poll()
    workers.drain()
    workers.close()
    assert done == {name: list(range(name % 4)) for name in done}
    assert callers == {threading.current_thread()}


@pytest.mark.parametrize("threads", [1, 2])
def test_an_error_in_a_step_reaches_the_caller(threads):
    workers = SteppedWorkers(threads)
    with pytest.raises(ZeroDivisionError):
        workers.add(iter([lambda: 1 / 0]))
        workers.drain()
    workers.close()
