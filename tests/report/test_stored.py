import json
import os
import pickle
from pathlib import Path

import numpy as np
import pytest

import levyfit as lf
from levyfit._report.journal import to_line
from support import FILES, OU, ou_series


@pytest.fixture(scope="module")
def fit():
    model = lf.Model(lf.Spline(4) + "a", lf.Spline(3))
    return lf.fit(model, ou_series(), dt=0.1, fixed=dict(beta=0), bounds=dict(alpha=(1.7, 2)))


@pytest.mark.parametrize("by_pickle", [False, True])
def test_the_model_estimates_and_curves_come_back_exactly(fit, by_pickle):
    fit.save("fit.json")
    json.loads(Path("fit.json").read_text(), parse_constant=pytest.fail)
    back, x = (
        pickle.loads(pickle.dumps(fit)) if by_pickle else lf.load("fit.json"),
        np.linspace(-5, 5, 9),
    )
    assert (back.model, back.params, str(back)) == (fit.model, fit.params, str(fit))
    assert not np.isfinite(fit.cov).all()
    for read in (
        lambda f: f.cov,
        lambda f: f.drift(x, level=0.9),
        lambda f: f.sigma(x, level=0.9),
        lambda f: f.simulate(n=9, rng=0),
    ):
        np.testing.assert_array_equal(read(back), read(fit))


def test_the_files_of_format_version_1_open():
    fit = lf.load(FILES / "fit-v1.json")
    document = json.loads((FILES / "fit-v1.json").read_text())
    assert (fit.params, fit.stderr, fit.nobs) == (document["params"], document["stderr"], 1999)
    assert fit.drift(1.0) == pytest.approx(fit.params["drift_2"])
    assert lf.Model.from_json((FILES / "model-v1.json").read_text()) == fit.model
    batch = lf.load_batch(FILES / "batch-v1.jsonl")
    assert (batch["lake"].nobs, list(batch.errors)) == (199, ["flat"])


def test_a_model_is_stored_in_the_lowest_version_that_holds_it():
    noises = {"u": lf.Tempered(), "v": lf.Jumps(mean="m*u")}
    model, text = (
        lf.Model({"u": "-u", "v": "-v"}, "c", noise=noises),
        (FILES / "model-v2.json").read_text(),
    )
    assert lf.Model.from_json(text) == model
    for noise, version in ((lf.Jumps(), 1), *((noise, 2) for noise in noises.values())):
        assert json.loads(lf.Model(0, "c", noise=noise).to_json())["version"] == version


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.replace('"version": 1', '"version": 4', 1), "Upgrade levyfit"),
        (lambda text: text[:300], "damaged"),
        (lambda text: text.replace('"loglik"', '"lost"'), "lacks 'loglik'"),
        (lambda text: text.replace('"nobs": 1999', '"nobs": NaN'), "not JSON"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "{}", "damaged"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(change, cause):
    Path("fit.json").write_text(change((FILES / "fit-v1.json").read_text()))
    with pytest.raises(lf.DataError, match=cause):
        lf.load("fit.json")


@pytest.mark.parametrize(
    "change", [{"position": 10**10}, {"position": -1}, {"name": []}, {"data": "x"}, {"fit": {}}]
)
def test_a_record_that_makes_no_sense_is_refused_despite_its_checksum(change):
    header, line, _ = (FILES / "batch-v1.jsonl").read_bytes().splitlines(keepends=True)
    record = {key: value for key, value in json.loads(line).items() if key != "crc"}
    Path("run.jsonl").write_bytes(header + to_line(record))
    assert not lf.load_batch("run.jsonl").errors.get(record["name"])
    Path("run.jsonl").write_bytes(header + to_line(record | change))
    with pytest.raises(lf.DataError, match="damaged"):
        lf.load_batch("run.jsonl")


def test_a_failed_save_leaves_the_old_file_and_nothing_else(fit, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Path("fit.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*fit\.json"):
        fit.save("fit.json")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"fit.json": "old"}


def test_a_loaded_fit_says_that_it_has_no_data():
    with pytest.raises(lf.DataError, match="needs the data"):
        lf.load(FILES / "fit-v1.json").check()


def test_text_from_a_file_is_escaped_in_html():
    lf.fit(OU, ou_series(200), dt=0.1).save("fit.json")
    document = json.loads(Path("fit.json").read_text()) | {"warnings": ["<script>"]}
    Path("fit.json").write_text(json.dumps(document))
    page = lf.load("fit.json")._repr_html_()
    assert "<td>alpha</td>" in page
    assert "&lt;script&gt;" in page
