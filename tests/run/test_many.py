import csv
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from support import OU, OU_TRUTH, ou_series, run_python

PATHS = ou_series(300, paths=12)
EXPECTED = [lf.fit(OU, x, dt=0.1).params for x in PATHS]


def estimates(series, **options):
    return [fit.params for fit in lf.fit_many(OU, series, **dict(dt=0.1) | options)]


@pytest.mark.slow
def test_every_local_engine_worker_count_and_order_gives_the_numbers_of_fit():
    for threads in (1, 2, 5):
        assert estimates(PATHS, threads=threads) == EXPECTED
    assert estimates(iter(PATHS[::-1])) == EXPECTED[::-1]
    for pool in (
        ThreadPoolExecutor(3),
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with pool:
            assert estimates(PATHS, executor=pool) == EXPECTED


@pytest.fixture
def files():
    for k, x in enumerate(PATHS):
        np.savetxt(f"{k:02}.csv", x)
    return sorted(map(str, Path().glob("*.csv")))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_numbers(files):
    from distributed import Client, LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster) as client:
        assert estimates(files, executor=client) == EXPECTED


@pytest.mark.slow
def test_mpi_gives_the_same_numbers(files):
    Path("job.py").write_text(
        "import sys, levyfit as lf\n"
        "from mpi4py.futures import MPIPoolExecutor\n"
        "if __name__ == '__main__':\n"
        "  with MPIPoolExecutor() as p:\n"
        "    lf.fit_many(lf.Model('-k*x', 'c'), sys.argv[1:], dt=0.1, executor=p, out='a.jsonl')\n"
    )
    launch = [
        shutil.which("mpiexec", path=Path(sys.executable).parent),
        "-n",
        "3",
        sys.executable,
        "-m",
    ]
    flags = ["--drift=-k*x", "--sigma=c", "--dt=0.1", "--mpi", "--out=b.jsonl"]
    for out, command in (("a", ["mpi4py.futures", "job.py"]), ("b", ["levyfit", "batch", *flags])):
        subprocess.run([*launch, *command, *files], check=True, timeout=120, capture_output=True)
        assert [fit.params for fit in lf.load_batch(f"{out}.jsonl")] == EXPECTED


def test_columns_groups_and_mappings_name_their_series():
    wide = pd.DataFrame({"year": np.arange(300) * 0.1, "a": PATHS[0], "b": PATHS[1]})
    groups = wide.melt("year").set_index("year").groupby("variable")["value"]
    for batch in (
        lf.fit_many(OU, wide, t="year"),
        lf.fit_many(OU, groups),
        lf.fit_many(OU, dict(a=PATHS[0], b=PATHS[1]), dt=0.1),
    ):
        assert (
            batch["b"].params == batch[1].params == batch[-1].params == pytest.approx(EXPECTED[1])
        )
        assert batch.to_frame().index.tolist() == ["a", "b"]
    assert batch["a"].check().ok


def test_one_bad_series_becomes_a_row_with_its_error():
    batch = lf.fit_many(OU, [PATHS[0], np.ones(50), "absent.csv", None, PATHS[1]], dt=0.1)
    frame = batch.to_frame()
    assert frame["error"].notna().tolist() == [False, True, True, True, False]
    assert frame["converged"].tolist() == [True, False, False, False, True]
    assert frame.loc[4, ["k", "k_stderr"]].tolist() == [EXPECTED[1]["k"], batch[4].stderr["k"]]
    with pytest.raises(AttributeError, match="constant"):
        _ = batch[1].params


def test_a_mistake_in_the_options_is_raised_at_once():
    with pytest.raises(lf.ModelError, match="no parameter"):
        estimates(PATHS, fixed={"gamma": 1})
    with pytest.raises(TypeError, match="Did you mean 'method'"):
        estimates(PATHS, metod="euler")


def test_exports_keep_the_numbers_and_no_name_becomes_a_formula():
    batch = lf.fit_many(OU, {"=1+1": PATHS[0], "@x": np.ones(9), 7: PATHS[1]}, dt=0.1)
    batch.to_csv("table.csv")
    batch.to_parquet("table.parquet")
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [row["series"] for row in rows] == ["'=1+1", "'@x", "7"]
    assert (
        float(rows[0]["k"]) == pd.read_parquet("table.parquet").loc["=1+1", "k"] == EXPECTED[0]["k"]
    )


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_no_name_becomes_a_formula_in_any_locale(separator):
    names = ["a;=2+2", "a; +1", 'a;"@x', "a\t=1", "a\n=1", "a,=1"]
    lf.fit_many(OU, dict.fromkeys(names, np.ones(9)), dt=0.1).to_csv("table.csv")
    with open("table.csv", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert [cell for cell in cells if cell.lstrip().startswith(tuple("=+@"))] == []


@pytest.mark.slow
def test_with_out_a_generator_is_read_lazily_and_memory_stays_flat():
    def peak(count):
        tracemalloc.start()
        lf.fit_many(
            OU, (np.ones(2000) for _ in range(count)), dt=1, out=f"{count}.jsonl", threads=2
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(6000) < 16_000 * 6000 / 10


def test_rolling_windows_follow_a_change_whatever_the_workers():
    x = np.concatenate([ou_series(4000, alpha=1.9), ou_series(4000, alpha=1.3)])
    one, two = (lf.fit_rolling(OU, x, dt=0.1, window=1000, step=200, threads=k) for k in (1, 2))
    frame = one.to_frame()
    pd.testing.assert_frame_equal(frame, two.to_frame(), check_exact=True)
    np.testing.assert_allclose(frame["alpha"].iloc[[0, -1]], [1.9, 1.3], atol=0.15)
    assert one[7].loglik == pytest.approx(lf.fit(OU, x[1400:2400], dt=0.1).loglik, abs=1e-3)
    axes = one.plot().axes
    assert [ax.get_ylabel() for ax in axes] == list(OU_TRUTH)
    assert axes[0].lines[0].get_xdata()[0] == pytest.approx(49.95)


def test_a_file_name_that_is_not_unicode_still_gets_its_row():
    np.save(name := os.fsdecode(b"caf\xe9.npy"), PATHS[0])
    batch = lf.fit_many(OU, [name, f"no {name}"], dt=0.1, out="run.jsonl")
    batch.to_parquet("run.parquet")
    frame = pd.read_parquet("run.parquet")
    assert frame.index.tolist() == ["caf\\udce9.npy", "no caf\\udce9.npy"]
    assert frame["converged"].tolist() == [True, False]
    assert batch[name].params == EXPECTED[0]


@pytest.mark.slow
def test_shared_tables_give_the_same_bits_in_any_order_and_in_a_new_process(tmp_path):
    alphas = (0.9, 1.2, 1.45, 1.7, 1.95)
    paths = np.array([ou_series(200, seed=k, alpha=alpha) for k, alpha in enumerate(alphas)])
    np.save(tmp_path / "paths.npy", paths[::-1])
    code = """
        import json, sys, numpy as np, levyfit as lf
        batch = lf.fit_many(lf.Model("-k*x", "c"), np.load(sys.argv[1]), dt=0.1, threads=2)
        print(json.dumps([fit.params for fit in batch]))
    """
    alone = [lf.fit(OU, x, dt=0.1).params for x in paths]
    assert json.loads(run_python(code, tmp_path / "paths.npy"))[::-1] == alone


def test_the_input_column_of_a_wide_frame_serves_every_series():
    model, u = lf.Model("g*u - k*x", "c"), np.sin(np.arange(300.0))
    wide = pd.DataFrame({"t": np.arange(300) / 8, "north": PATHS[0], "u": u, 7: PATHS[1]})
    batch = lf.fit_many(model, wide, t="t", inputs=dict(u="u"))
    assert batch.to_frame().index.tolist() == ["north", 7]
    assert batch[7].params == lf.fit(model, PATHS[1], dt=1 / 8, inputs=dict(u=u)).params


def test_a_fit_from_a_generator_says_why_it_has_no_data():
    with pytest.raises(lf.DataError, match="batch does not keep when the series came from a file"):
        lf.fit_many(OU, iter(PATHS[:1]), dt=0.1)[0].residuals()
