"""Pinned threads, forks, and launchers and schedulers that fail."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import levyfit as lf
from levyfit._parallel.executors import adopt
from levyfit._parallel.tasks import run_tasks
from support import OU, ou_series, python_command, run_python

CPUS = sorted(os.sched_getaffinity(0))
pytestmark = pytest.mark.skipif(len(CPUS) < 2, reason="needs two cores")
PREAMBLE = """
        import faulthandler, os, threading, time, numpy as np, levyfit as lf
        faulthandler.dump_traceback_later(60, exit=True)
        model = lf.Model("-k*x", "c")
        paths = model.simulate(dict(k=1, c=1, alpha=1.5, beta=0), n=300, dt=1, x0=0, paths=4, rng=0)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OMP_PROC_BIND", "true"),
        ("OMP_PLACES", "threads"),
        ("GOMP_CPU_AFFINITY", " ".join(map(str, CPUS))),
    ],
)
def test_workers_do_not_inherit_a_pin(name, value):
    code = """
        from levyfit._parallel.tasks import run_tasks
        def cores(_, threads):
            lf.stable.logpdf(np.arange(1e5), 1.5, 0, threads=2)
            masks = [os.sched_getaffinity(int(k)) for k in os.listdir("/proc/self/task")]
            return os.getpid(), min(map(len, masks))
        pids, counts = zip(*run_tasks(cores, range(8), 2))
        print(os.getpid() in pids, min(counts))
    """
    assert (
        run_python(PREAMBLE + code, OPENBLAS_NUM_THREADS="1", **{name: value})
        == f"False {len(CPUS)}\n"
    )


@pytest.mark.parametrize(
    "limit", [dict(OMP_THREAD_LIMIT="1"), dict(GOMP_CPU_AFFINITY=str(CPUS[0]))], ids=str
)
def test_the_limits_of_openmp_are_obeyed(limit):
    assert "threads: 1\n" in run_python("import levyfit; levyfit.show_config()", **limit)


@pytest.mark.slow
def test_frames_that_convert_on_threads_do_not_hang_a_batch():
    code = """
        import concurrent.futures, multiprocessing, polars, xarray
        t = polars.Series(np.arange(300))
        frames = [polars.LazyFrame({"t": t, "x": x}).sort("t").select("x") for x in paths]
        arrays = [xarray.DataArray(x, dims="time").chunk(time=50) for x in paths]
        frames[0].collect(), arrays[0].compute()
        expected = [fit.params for fit in lf.fit_many(model, paths, dt=1)]
        own = concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("fork"))
        for executor in (None, own):
            for series in (frames, arrays, [[frame] for frame in frames]):
                batch = lf.fit_many(model, series, t=t, threads=2, executor=executor)
                assert [fit.params for fit in batch] == expected
        print(*lf.fit_many(model, [polars.DataFrame({"x": ["a"]})] * 2, dt=1).errors)
    """
    assert run_python(PREAMBLE + code) == "0 1\n"


def test_a_batch_may_fork_while_another_thread_fits():
    code = """
        from levyfit._likelihood.problem import Problem
        inside, subsample, parent = threading.Event(), Problem.subsample, os.getpid()
        def stall(self, most):
            if os.getpid() == parent:
                inside.set()
                time.sleep(100)
            return subsample(self, most)
        Problem.subsample = stall
        threading.Thread(target=lambda: lf.fit(model, paths[0], dt=1), daemon=True).start()
        inside.wait()
        print(lf.fit_many(model, paths, dt=1, threads=2).errors)
    """
    assert run_python(PREAMBLE + code) == "{}\n"


@pytest.mark.slow
@pytest.mark.parametrize("samples", [300, 300_000])
def test_a_fit_in_a_daemon_thread_lets_python_exit(samples):
    code = f"""
        def work():
            while True:
                lf.fit(model, np.resize(paths, {samples}), dt=1)
        for _ in range(2):
            threading.Thread(target=work, daemon=True).start()
        time.sleep(0.5)
    """
    done = subprocess.run(python_command(PREAMBLE + code), capture_output=True, timeout=60)
    assert (done.returncode, done.stderr) == (0, b"")


def test_reading_a_journal_does_not_unlock_it():
    second = """
        import levyfit as lf
        lf.fit_many(lf.Model("-k*x", "c"), [], dt=0.1, out="run.jsonl")
    """

    def series():
        yield ou_series(300)
        lf.load_batch("run.jsonl")
        with pytest.raises(AssertionError, match="Another batch is writing"):
            run_python(second)
        yield ou_series(300)

    assert len(lf.fit_many(OU, series(), dt=0.1, out="run.jsonl", threads=1)) == 2


@pytest.mark.slow
def test_a_pool_forked_during_a_batch_does_not_keep_its_lock():
    code = """
        import concurrent.futures, multiprocessing
        with concurrent.futures.ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            for count in (2, 4):
                print(len(lf.fit_many(model, paths[:count], dt=1, executor=pool, out="run.jsonl")))
    """
    assert run_python(PREAMBLE + code) == "2\n4\n"


def test_a_new_journal_and_a_new_table_sync_their_folder(monkeypatch):
    folder, synced = os.stat("."), []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append(os.path.samestat(os.fstat(file), folder))
    )
    lf.fit_many(OU, [ou_series(300)], dt=0.1, out="run.jsonl").to_csv("table.csv")
    assert sum(synced) == 2


@pytest.mark.slow
def test_a_rank_that_believes_itself_alone_is_refused():
    Path("a.csv").write_text("x\n" + "\n".join(map(str, ou_series(100))))
    command = "-m levyfit batch a.csv --dt=1 --drift=-k*x --sigma=c --mpi --out=run.jsonl"
    launched = os.environ | {"SLURM_STEP_NUM_TASKS": "4"}
    done = subprocess.run(
        [sys.executable, *command.split()], env=launched, capture_output=True, text=True
    )
    assert "4 processes were launched, but MPI sees only one" in done.stderr
    assert not Path("run.jsonl").exists()


@pytest.mark.slow
def test_dask_gives_a_task_one_thread_and_its_losses_lead_to_advice():
    import dask
    from distributed import Client, LocalCluster

    options = dict(threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=0, **options) as cluster,
        Client(cluster) as client,
    ):
        assert adopt(client, 64).threads_each == 1
        cluster.scale(1)
        with pytest.raises(RuntimeError, match="it resumes"):
            list(run_tasks(lambda *_: os._exit(1), [0], None, client))
        client.wait_for_workers(1)
        (restart := threading.Timer(1, client.restart)).start()
        with pytest.raises(RuntimeError, match="it resumes"):
            list(run_tasks(lambda *_: threading.Event().wait(30), range(3), None, client))
        restart.join()
