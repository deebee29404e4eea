import io
import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import levyfit as lf
from levyfit._cli.main import main
from support import FILES, OU, ou_series, real_data

MODEL = ["--drift", "-k*x", "--sigma", "c"]
X = ou_series(500, paths=2)


@pytest.fixture
def cli(capsys):
    pd.DataFrame({"t": np.arange(500) / 8, "a": X[0], "b": X[1], "flat": 1}).to_csv(
        "wide.csv", index=False
    )

    def run(*words, status=0):
        try:
            assert main(list(map(str, words))) == status
        except SystemExit as stop:
            assert stop.code == status  # noqa: PT017
        return capsys.readouterr()

    return run


def test_fit_prints_saves_and_draws_what_python_finds(cli):
    printed = cli(
        "fit",
        "wide.csv",
        "--column",
        "A",
        "--time",
        "T",
        *MODEL,
        "--json",
        "--save",
        "f.json",
        "--plot",
        "f.png",
    )
    assert (
        json.loads(printed.out)["params"]
        == lf.load("f.json").params
        == lf.fit(OU, X[0], dt=0.125).params
    )
    assert Path("f.png").read_bytes().startswith(b"\x89PNG")


def test_terms_systems_and_options_reach_the_fit(cli):
    terms = [
        "--drift",
        "u=spline:3:-1:1e+0:v + polynomial:1 + g*v^3",
        "--drift",
        "v=-v",
        "--sigma",
        "c",
    ]
    options = ["--fixed", "drift_u_3=0,g=0", "--bounds", "c=:0.2", "--noise", "gaussian", "--json"]
    found = json.loads(
        cli("fit", "wide.csv", "--column", "a", "--column", "b", "--dt", 0.1, *terms, *options).out
    )
    assert list(found["params"]) == [*(f"drift_u_{k}" for k in range(5)), "g", "c"]
    assert (found["params"]["c"], found["stderr"]["g"]) == (0.2, 0)


def test_a_hidden_state_is_simulated_fitted_and_smoothed():
    model = "--drift x=v --drift v=-k*x-v --sigma x=0 --sigma v=c --noise gaussian --hidden v"
    sampling = "--params k=2,c=1 --n 2000 --dt 0.1 --x0 0 --seed 0"
    assert main(f"simulate {model} {sampling} --out x.csv".split()) == 0
    assert main(f"simulate {model} {sampling} --hidden --out states.csv".split()) == 0
    assert main(f"fit x.csv --time t {model} --save fit.json --smooth v.csv".split()) == 0
    assert lf.load("fit.json").params["k"] == pytest.approx(2, rel=0.2)
    states, smoothed = (np.loadtxt(f, delimiter=",", skiprows=1) for f in ("states.csv", "v.csv"))
    assert np.corrcoef(states[:, 2], smoothed[:, 1])[0, 1] > 0.95


def test_each_state_may_have_a_noise_of_its_own():
    model = "--drift u=-k*u --drift v=u-v --sigma c --noise u=stable --noise v=gaussian"
    sampling = "--params k=1,c=1,alpha_u=1.5,beta_u=0 --n 500 --dt 0.1 --x0 0 --seed 0"
    assert main(f"simulate {model} {sampling} --out uv.csv".split()) == 0
    assert main(f"fit uv.csv --time t {model} --save fit.json".split()) == 0
    assert set(lf.load("fit.json").params) == {"k", "c", "alpha_u", "beta_u"}


@pytest.mark.slow
def test_simulate_pipes_into_fit():
    command = [sys.executable, "-m", "levyfit"]
    options = [
        "--params",
        "k=1,c=0.5,alpha=1.6,beta=0.3",
        "--n",
        "500",
        "--dt",
        "0.1",
        "--x0",
        "0",
        "--seed",
        "0",
    ]
    table = subprocess.check_output([*command, "simulate", *MODEL, *options])
    printed = subprocess.check_output(
        [*command, "fit", "-", "--time", "t", *MODEL, "--json"], input=table
    )
    assert json.loads(printed)["params"] == pytest.approx(lf.fit(OU, X[0], dt=0.1).params)


def test_demo_shows_estimates_beside_the_truth(cli):
    rows = [line.split()[1:] for line in cli("demo").out.splitlines()[3:]]
    assert [
        abs(float(truth) - float(value)) < 4 * float(error) for truth, value, error in rows
    ] == [True] * 5


@pytest.mark.parametrize(
    ("name", "flags", "nobs"),
    [
        ("landau.mat", "--dt 0.01 --drift a*x-b*x^3 --sigma c", 99_999),
        ("grip_log_calcium.csv", "--reverse --dt 1 --drift spline:8:-2:3.5 --sigma c", 79_917),
        ("ngrip_10yr.csv", "--column Ca --log --age Age_BP --drift polynomial:3 --sigma c", 4966),
    ],
)
def test_the_real_files_fit_as_they_are(cli, name, flags, nobs):
    assert json.loads(cli("fit", real_data(name), *flags.split(), "--json").out)["nobs"] == nobs


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("absent.csv --dt 1", 1, "No such file"),
        ("wide.csv --dt 1", 1, "--column"),
        ("wide.csv --column a", 1, "--dt D"),
        ("wide.csv --column flat --dt 1", 1, "constant"),
        ("wide.csv --column a --dt 1 --fixed k", 1, "NAME=VALUE"),
        ("wide.csv --column a --dt 1 --save wide.csv", 1, "also an input"),
        ("wide.csv --column a --dt 1 --plot no/f.png", 1, "does not exist"),
        ("wide.csv --column a --dt 1 --drift u=spline:999", 1, "2 to 200"),
        ("wide.csv --column a --dt soon", 2, "--help"),
    ],
)
def test_an_error_is_one_line_on_standard_error(cli, words, status, cause):
    printed = cli("fit", *words.split(), *MODEL, status=status)
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert cause in printed.err


def test_batch_fits_columns_groups_or_files_and_its_status_tells_of_failures(cli):
    def table(*words, status=0):
        return pd.read_csv(
            io.StringIO(cli("batch", *words, "--time", "t", *MODEL, status=status).out), index_col=0
        )

    columns = table("wide.csv", "--each-column", status=3)
    assert columns["error"].notna().to_dict() == {"a": False, "b": False, "flat": True}
    pd.read_csv("wide.csv").melt("t", ["a", "b"], "site").to_csv("long.csv", index=False)
    np.testing.assert_allclose(table("long.csv", "--group", "site")["k"], columns["k"][:2])
    assert table("wide.csv", "--column", "b")["k"].tolist() == [columns.loc["b", "k"]]


def test_compare_ranks_the_three_noises(cli):
    words = ["wide.csv", "--column", "a", "--dt", 0.1, *MODEL]
    found = json.loads(cli("compare", *words, "--json").out)
    assert [row["noise"] for row in found["fits"]] == ["Gaussian", "Jumps", "Stable"]
    jumps = json.loads(cli("fit", *words, "--noise", "jumps", "--rate", "r", "--json").out)
    assert found["fits"][1]["loglik"] == jumps["loglik"] > found["fits"][0]["loglik"]
    assert "BIC prefers row" in cli("compare", *words).out


def test_tempered_noise_and_the_mean_of_jumps_have_their_flags(cli):
    words = ["wide.csv", "--column", "a", "--dt", 0.1, *MODEL]
    assert (
        "tempering" in json.loads(cli("fit", *words, "--noise", "tempered", "--json").out)["params"]
    )
    assert (
        "m"
        in json.loads(cli("fit", *words, "--noise", "jumps", "--mean", "m", "--json").out)["params"]
    )
    assert "tempering = 0" in cli("compare", *words, "--noise", "stable", "--noise", "tempered").out


@pytest.mark.slow
def test_long_work_shows_progress_on_a_terminal():
    code = (
        "import time; from levyfit._parallel.progress import progress_bar\n"
        "with progress_bar(None, 'work', 2) as step: time.sleep(1.2); step()"
    )
    screen, terminal = pty.openpty()
    subprocess.run(
        [sys.executable, "-c", code],
        stderr=terminal,
        check=True,
        env=os.environ | {"TQDM_NCOLS": "60", "TQDM_NROWS": "9"},
    )
    os.write(terminal, b".")
    assert b"1/2" in os.read(screen, 1000)
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).stderr == b""
    os.close(screen)
    os.close(terminal)


def test_a_dated_file_with_text_and_a_gap_is_fitted_and_thinned(cli):
    x = np.where(np.arange(500) == 498, np.nan, X[0])
    table = pd.DataFrame({"date": pd.date_range("2020", periods=500), "site": "North", "level": x})
    table.to_csv("lake.csv", index=False, na_rep="NA")

    def params(*flags):
        return json.loads(cli("fit", "lake.csv", *flags, *MODEL, "--json").out)["params"]

    assert params("--time", "date", "--time-unit", "day") == lf.fit(OU, x, dt=1).params
    assert params("--column", 3, "--dt", 1, "--every", 3) == lf.fit(OU, x[::3], dt=3).params


def test_rows_are_trajectories_in_a_fit_and_in_a_batch(cli):
    np.savetxt("rows.csv", X, delimiter=",")
    words, expected = (
        ["rows.csv", "--trajectories", "rows", "--dt", 1, *MODEL],
        lf.fit(OU, list(X), dt=1),
    )
    assert json.loads(cli("fit", *words, "--json").out)["params"] == expected.params
    table = pd.read_csv(io.StringIO(cli("batch", *words).out))
    assert table["k"][0] == pytest.approx(expected.params["k"])


def test_a_batch_of_files_begun_with_the_first_release_resumes(cli):
    """Its journal holds the first of the two files."""
    for name in ("a", "b"):
        Path(f"{name}.csv").write_text("x\n" + "".join(f"{np.sin(k / 2):.3f}\n" for k in range(60)))
    Path("run.jsonl").write_bytes(begun := (FILES / "batch-of-files-v1.jsonl").read_bytes())
    cli("batch", "a.csv", "b.csv", "--dt", 1, *MODEL, "--noise", "gaussian", "--out", "run.jsonl")
    assert Path("run.jsonl").read_bytes().startswith(begun)
    first, second = lf.load_batch("run.jsonl")
    assert first.params == pytest.approx(second.params, rel=1e-4)


@pytest.mark.slow
def test_fit_looks_ahead_from_a_given_time_with_the_uncertainty_of_its_estimates(cli):
    model = ["--drift", "v*t - k*x", "--sigma", "c", "--noise", "gaussian"]
    words = ["fit", "wide.csv", "--column", "a", "--time", "t", *model, "--survival", "1,3"]
    start = ["--x0", "0", "--start-time", "100", "--uncertain"]
    printed = cli(*words, "--interval", "-1:", *start, "--forecast", 2).out
    fit = lf.fit(lf.Model("v*t - k*x", "c", noise=lf.Gaussian()), X[0], dt=1 / 8)
    chances = fit.survival(3, 0, (-1, None), start_time=100, level=0.95)
    assert printed.split()[-3:] == [f"{chance:.4f}" for chance in chances]
    assert fit.forecast(2, x0=0, t=100, uncertain=True).to_string() in printed
    assert "needs an --interval" in cli(*words, status=1).err
