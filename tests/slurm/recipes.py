"""The recipes of docs/batches.md, cut down to one node. `make test-slurm` runs them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from support import OU, ROOT, ou_series

PATHS = ou_series(500, paths=40)


def recipe(holding, *changes):
    blocks = re.findall(r"^```text\n(.*?)^```", (ROOT / "docs/batches.md").read_text(), re.S | re.M)
    (text,) = (block for block in blocks if holding in block)
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def submit(script):
    Path("job.sh").write_text(script)
    done = subprocess.run(["sbatch", "--wait", "--output=job.log", "job.sh"], timeout=240)
    return done.returncode, Path("job.log").read_text()


def lines():
    return Path("run.jsonl").read_bytes().splitlines()[1:]


def assert_each_fitted_once(model, files):
    assert sorted(json.loads(line)["position"] for line in lines()) == list(range(len(files)))
    expected = lf.fit_many(model, files, read=dict(columns="x", time="t"))
    assert [fit.params for fit in lf.load_batch("run.jsonl")] == [fit.params for fit in expected]


@pytest.fixture
def files():
    Path("data").mkdir()
    names = [f"data/{k:02}.csv" for k in range(len(PATHS))]
    for name, x in zip(names, PATHS, strict=True):
        pd.DataFrame({"t": np.arange(len(x)) / 10, "x": x}).to_csv(name, index=False)
    return names


def test_the_command_runs_on_the_ranks_of_srun(files):
    status, log = submit(recipe("levyfit batch", ("ntasks=256", "ntasks=3")))
    assert status == 0, log
    assert_each_fitted_once(lf.Model(lf.Spline(6), "c"), files)
    assert len(pd.read_parquet("results.parquet")) == len(files)


def test_a_launcher_that_does_not_match_the_library_is_refused(files):
    status, log = submit(recipe("levyfit batch", ("ntasks=256", "ntasks=3"), ("pmi2", "none")))
    assert status != 0
    assert "3 processes were launched, but MPI sees only one" in log
    assert not Path("run.jsonl").exists()


def test_a_job_killed_at_its_time_limit_resumes(files):
    script = recipe("levyfit batch", ("ntasks=256", "ntasks=3"), ("1:00:00", "1"))
    script = script[: script.index("srun")] + "srun --mpi=pmi2 python -m mpi4py.futures job.py\n"
    job = recipe("MPIPoolExecutor()")
    slowly = job.replace("(model, files,", "(model, (time.sleep(4) or f for f in files),")
    Path("job.py").write_text(f"import time\n{slowly}")
    status, log = submit(script)
    assert status != 0
    assert "DUE TO TIME LIMIT" in log
    kept = lines()
    assert 0 < len(kept) < len(files)

    Path("job.py").write_text(job)
    status, log = submit(script)
    assert status == 0, log
    assert lines()[: len(kept)] == kept
    assert_each_fitted_once(OU, files)


def test_dask_starts_its_workers_as_jobs(files):
    small = ('cores=32, processes=32, memory="32GB"', 'cores=2, processes=2, memory="2GB"')
    Path("job.py").write_text(recipe("SLURMCluster", small, ("jobs=8", "jobs=2")))
    subprocess.run([sys.executable, "job.py"], check=True, timeout=240)
    assert_each_fitted_once(OU, files)
