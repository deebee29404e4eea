import json
import os
import signal
import subprocess
import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from levyfit._report import journal
from levyfit._run.fit_options import FitOptions
from support import GAUSSIAN_OU, OU, ou_series, python_command

PATHS = ou_series(300, paths=300)
OUT = Path("run.jsonl")
JOB = """
    import resource, signal, sys, numpy as np, levyfit as lf
    if len(sys.argv) > 1:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
    lf.fit_many(lf.Model("-k*x", "c"), np.load("paths.npy"), dt=0.1, out="run.jsonl", threads=2)
"""


def run(series=PATHS, model=OU, **options):
    return lf.fit_many(model, series, **dict(dt=0.1, out=OUT) | options)


@pytest.fixture(scope="module")
def expected():
    return run(out=None).to_frame()


def recorded():
    return OUT.read_bytes().split(b"\n")[1:-1] if OUT.exists() else []


def start_job(lines, *arguments):
    np.save("paths.npy", PATHS)
    child = subprocess.Popen(python_command(JOB, *arguments), stderr=subprocess.PIPE, text=True)
    while len(recorded()) < lines and child.poll() is None:
        time.sleep(0.002)
    return child


def assert_resumes(expected, monkeypatch):
    kept, fitted, stages = recorded(), [], FitOptions.stages
    assert 0 < len(kept) < len(PATHS)
    monkeypatch.setattr(FitOptions, "stages", lambda *a: fitted.append(1) or stages(*a))
    pd.testing.assert_frame_equal(run(threads=1).to_frame(), expected, check_exact=True)
    assert recorded()[: len(kept)] == kept
    assert len(fitted) == len(PATHS) - len(kept)
    assert sorted(json.loads(line)["position"] for line in recorded()) == list(range(len(PATHS)))


@pytest.mark.slow
def test_it_resumes_after_kill_9(expected, monkeypatch):
    for lines in (1, 60):
        child = start_job(lines)
        child.kill()
        # The pipe closes only once the orphaned workers have ended too.
        child.communicate(timeout=20)
    assert_resumes(expected, monkeypatch)


@pytest.mark.slow
def test_it_resumes_after_a_lost_worker_and_admits_no_second_writer(expected, monkeypatch):
    child = start_job(10)
    with pytest.raises(lf.DataError, match="Another batch"):
        run()
    pids = (path for path in Path("/proc").iterdir() if path.name.isdigit())
    worker = next(
        p for p in pids if p.exists() and f"PPid:\t{child.pid}\n" in (p / "status").read_text()
    )
    os.kill(int(worker.name), signal.SIGKILL)
    assert "A worker was lost" in child.communicate(timeout=20)[1]
    assert_resumes(expected, monkeypatch)


@pytest.mark.slow
def test_it_resumes_after_running_out_of_space(expected, monkeypatch):
    assert "the same call resumes" in start_job(0, 50_000).communicate(timeout=60)[1]
    assert_resumes(expected, monkeypatch)


def test_it_resumes_from_a_file_cut_anywhere():
    def rolling():
        return lf.fit_rolling(OU, PATHS[0], dt=0.1, window=200, step=25, out=OUT)

    rolling()
    whole = OUT.read_bytes()
    for cut in (0, 20, *range(whole.index(b"\n"), len(whole), 997), len(whole) - 1):
        OUT.write_bytes(whole[:cut])
        rolling()
        assert OUT.read_bytes() == whole


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (dict(model=GAUSSIAN_OU), "another model"),
        (dict(dt=0.2), "another dt"),
        (dict(fixed={"beta": 0}), "another fixed"),
        (dict(series=PATHS[[0, 5, 2]]), "other data for the series 1"),
        (dict(series=PATHS[:2]), "more than these 2"),
    ],
)
def test_resuming_with_something_else_is_detected(change, cause):
    run(PATHS[:3])
    before = OUT.read_bytes()
    with pytest.raises(lf.DataError, match=cause):
        run(**dict(series=PATHS[:3]) | change)
    assert OUT.read_bytes() == before


def test_a_changed_file_is_detected_but_a_mended_one_is_fitted():
    assert list(run(["a.npy"]).errors) == ["a.npy"]
    np.save("a.npy", PATHS[0])
    assert run(["a.npy"])[0].converged
    np.save("a.npy", PATHS[1])
    with pytest.raises(lf.DataError, match="other data"):
        run(["a.npy"])


@pytest.mark.parametrize("lacking", ["memory", "extra"])
def test_a_series_that_failed_for_the_machine_is_tried_again(lacking, monkeypatch):
    pd.DataFrame({"x": PATHS[0]}).to_parquet("a.parquet")
    with monkeypatch.context() as machine:
        if lacking == "memory":
            machine.setattr(FitOptions, "stages", Mock(side_effect=MemoryError))
        else:
            machine.setattr(pd, "read_parquet", Mock(side_effect=ImportError))
        assert lacking in run(["a.parquet"]).errors["a.parquet"].lower()
    assert run(["a.parquet"])[0].params == lf.fit(OU, PATHS[0], dt=0.1).params


def test_a_foreign_or_damaged_file_is_left_alone():
    run(PATHS[:3], threads=1)
    for content in (OUT.read_bytes().replace(b'"position": 0', b'"position": 9'), b"my notes"):
        OUT.write_bytes(content)
        with pytest.raises(lf.DataError, match="damaged"):
            run(PATHS[:3])
        assert OUT.read_bytes() == content


def test_what_an_unlocked_writer_adds_while_the_journal_is_read_is_not_cut_off(monkeypatch):
    run(PATHS[:2])
    whole, scan = OUT.read_bytes(), journal.scan
    OUT.write_bytes(b"".join(whole.splitlines(keepends=True)[:-1]))

    def overtaken(file):
        yield from scan(file)
        OUT.write_bytes(whole)

    monkeypatch.setattr(journal, "scan", overtaken)
    with pytest.raises(lf.DataError, match="Another batch is writing"):
        run(PATHS[:2])
    assert OUT.read_bytes() == whole
