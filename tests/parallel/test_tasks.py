import multiprocessing
import os
import time

import numpy as np
import pytest

import levyfit as lf
from levyfit._parallel.stages import Task, in_lockstep
from levyfit._parallel.tasks import run_tasks
from support import run_python

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")

# In a process of its own, so that a hang ends as a failure.
PREAMBLE = """
        import faulthandler, os, signal, time
        from multiprocessing.connection import Connection
        from levyfit._parallel.tasks import run_tasks
        faulthandler.dump_traceback_later(20, exit=True)
"""


def test_a_worker_that_dies_within_its_reply_is_reported():
    code = """
        def half_and_die(self, buffer):
            os.write(self.fileno(), buffer[: len(buffer) // 2])
            os.kill(os.getpid(), signal.SIGKILL)
        def work(item, threads):
            if item == 3:
                Connection._send = half_and_die
            return bytes(1000)
        try:
            list(run_tasks(work, range(20), 2))
        except RuntimeError as error:
            print(error)
    """
    assert "worker was lost" in run_python(PREAMBLE + code)


@pytest.mark.slow
def test_leaving_early_ends_busy_workers_with_large_tasks_in_the_queue():
    code = """
        def work(item, threads):
            time.sleep(100 * item[0])
        for _ in range(20):
            results = run_tasks(work, ((k, bytes(10**6)) for k in range(50)), 2)
            next(results)
            results.close()
        try:
            os.wait()
        except ChildProcessError:
            print("no children")
    """
    assert run_python(PREAMBLE + code) == "no children\n"


def refuse_or_wait(item, threads):
    if item == 0:
        raise KeyError("refused")
    time.sleep(100)


def test_a_workers_error_arrives_with_its_type_and_its_origin():
    with pytest.raises(KeyError, match="refuse_or_wait"):
        list(run_tasks(refuse_or_wait, range(9), 2))
    assert not multiprocessing.active_children()


def test_a_long_task_hands_on_its_result_before_the_others_go_on():
    log = []

    def stages(name, seconds=0.0):
        for stage in "ab":
            time.sleep(seconds)
            log.append(name + stage)
            yield
        return name

    for name in in_lockstep([Task(stages("1")), Task(stages("2", 0.05)), Task(stages("3"))]):
        log.append(name)
    assert log.index("2") < log.index("3a")
    assert [name for name in log if len(name) == 1] == ["1", "2", "3"]
    assert sorted(log) == ["1", "1a", "1b", "2", "2a", "2b", "3", "3a", "3b"]


def test_fits_leave_numpys_handling_of_overflow_as_it_was():
    model, paths = lf.Model("-k*x", "c"), np.random.default_rng(0).normal(size=(3, 200))
    with np.errstate(over="warn"):
        lf.fit(model, paths[0], dt=1)
        lf.fit_many(model, paths, dt=1, threads=1)
        assert np.geterr()["over"] == "warn"
