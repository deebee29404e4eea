"""What the fuzzer feeds to levyfit: sound inputs of each kind, and ways to damage them."""

import contextlib
import functools
import gzip
import io
import json
import random
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd
from scipy.io import savemat

import levyfit as lf
from levyfit._report.journal import to_line

_FILES = Path(__file__).parents[1] / "tests/files"
_WORDS = [
    *b"( ) , ; . - + * ^ / e 0 1e308 1e-320 x t NA # : [ ] { } null true -1".split(),
    *(b"2020-13-01", b"12:00", b"9999-12-31", b"inf", b"exp(", b"log(", b"sqrt(", b"^x", b"^12"),
    *(b'"', b"\n", b"\t", b" ", b"\0", b"\xff", b"9" * 30, b"[]", b"{}", b'""', "²−٣".encode()),
]
_VALUES: list[Any] = [
    *(None, True, 0, -1, 2, 0.5, 1e308, -1e308, 1e-320, 10**10, 10**400),
    *("", "x", "t", "alpha", "spline", "jumps", "propagator", "\ud800", [], [[]], [0], {}),
]
_READINGS: list[dict[str, Any]] = [
    {"trajectories": "rows"},
    {"trajectories": "columns", "time": 0, "time_unit": "month"},
    {"time": 0, "time_unit": "year", "repeats": "average", "group": -1, "day_first": True},
    {"time": 0, "time_unit": "day", "time_format": "excel", "missing": ["x", -1], "log": True},
    {"age": "1", "time_unit": "day", "time_format": "%d.%m.%y", "empty_rows": "gap"},
    {"delimiter": " ", "decimal": ",", "header": True},
    {"delimiter": ",", "decimal": ",", "header": False},
]
_X = np.sin(np.arange(40.0) ** 2)
_FRAME = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=5), "x": _X[:5]})


class Target(NamedTuple):
    use: Callable[[bytes], None]
    damage: Callable[[bytes, random.Random], bytes]
    content: bytes


def _swap_words(content: bytes, rng: random.Random) -> bytes:
    """Changing whole words keeps most of a text valid, so the fault gets far."""
    for _ in range(rng.randint(1, 3)):
        words = list(re.finditer(rb'"[^"\n]*"|[\w.]+|.', content, re.DOTALL))
        start, end = rng.choice(words).span() if words else (0, 0)
        piece = rng.choice([*_WORDS, content[rng.randrange(len(content) + 1) :][:9], b""])
        content = content[:start] + piece + content[rng.choice([start, end, end]) :]
    return content


def _swap_bytes(content: bytes, rng: random.Random) -> bytes:
    changed = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        changed[rng.randrange(len(changed))] = rng.choice([0, 1, 127, 255, rng.randrange(256)])
    return bytes(changed[: rng.randrange(len(changed))] if rng.random() < 0.1 else changed)


def _swap_in_archive(content: bytes, rng: random.Random) -> bytes:
    """Behind the archive's checksums."""
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(out := io.BytesIO(), "w") as new,
    ):
        victim = rng.choice([name for name in old.namelist() if re.search("sheet|npy", name)])
        for name in old.namelist():
            new.writestr(
                name, _swap_words(old.read(name), rng) if name == victim else old.read(name)
            )
    return out.getvalue()


def _swap_value(document: Any, rng: random.Random) -> Any:
    if not (isinstance(document, dict | list) and document and rng.random() < 0.9):
        return rng.choice(_VALUES)
    key: Any = rng.choice(list(document) if isinstance(document, dict) else range(len(document)))
    if rng.random() < 0.05:
        del document[key]
    else:
        document[key] = _swap_value(document[key], rng)
    return document


def _swap_json(content: bytes, rng: random.Random) -> bytes:
    return json.dumps(_swap_value(json.loads(content), rng)).encode()


def _swap_record(content: bytes, rng: random.Random) -> bytes:
    """Behind the journal's checksums."""
    lines = content.splitlines(keepends=True)
    record = json.loads(lines[k := rng.randrange(len(lines))])
    del record["crc"]
    if isinstance(changed := _swap_value(record, rng), dict):
        lines[k] = to_line(changed)
    return b"".join(lines)


def _fit_formula(content: bytes) -> None:
    model = lf.Model(content.decode(errors="replace"), "c")
    lf.fit(model, _X, dt=0.1, starts=1, method=("euler", "flow")[len(content) % 2], threads=1)


def _read(content: bytes) -> None:
    with contextlib.suppress(lf.DataError):
        lf.read(io.BytesIO(content))
    with contextlib.suppress(lf.DataError):
        lf.read(io.BytesIO(content), **_READINGS[zlib.crc32(content) % len(_READINGS)])
    lf.read(io.BytesIO(content), time=0, columns=-1, time_unit="day")


def _on_disk(use: Callable[[Path], None], content: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "saved")).write_bytes(content)
        use(path)


def _use_fit(path: Path) -> None:
    fit = lf.load(path)
    str(fit), fit.cov, fit.confint(), fit.drift([0, 1], level=0.9)
    fit.save(path)


def _use_batch(path: Path) -> None:
    batch = lf.load_batch(path)
    str(batch), list(map(str, batch))
    batch.to_csv(path.with_suffix(".csv"))


def _use_model(content: bytes) -> None:
    lf.Likelihood(lf.Model.from_json(content.decode(errors="replace")), _X, dt=1)


def _written(write: Callable[[io.BytesIO], object]) -> bytes:
    write(file := io.BytesIO())
    return file.getvalue()


def _matlab_hdf5(columns: Any) -> bytes:
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as store:
        store["x"] = columns.T
    return b"MATLAB 7.3".ljust(126) + b"IM" + file.getvalue()[128:]


@functools.cache
def targets() -> list[Target]:
    fit, batch = (functools.partial(_on_disk, use) for use in (_use_fit, _use_batch))
    saved, journal = ((_FILES / name).read_bytes() for name in ("fit-v1.json", "batch-v1.jsonl"))
    model = lf.Model(lf.Spline(3, (-1, 1)) + lf.Polynomial(1), "c", noise=lf.Jumps())
    columns = np.column_stack([np.arange(5), _X[:5]])
    cells, dataset = np.array([_X[:3], _X[:5]], dtype=object), _FRAME.set_index("day").to_xarray()
    return [
        Target(_fit_formula, _swap_words, b"a*x - b*x^3 + min(x, h)/exp(-k*sin(w*t))"),
        Target(_read, _swap_words, b'Title\n# note\ntime,"x"\n0,1.5\n1,NA\n\n2,-3e2\n'),
        Target(_read, _swap_words, b"day;x\n13.01.2020 10:00;1,5\n14.01.2020 10:00;2\n"),
        Target(_read, _swap_words, b"2020-01-01 1.5\n2020-01-02 2\n"),
        Target(_read, _swap_words, b't,n,x\ns,,m\n199912,"a\nb",#NV\n200001,#c,(1.5)\nEnd\n'),
        Target(_read, _swap_words, b"d\tx\n1-Jan-99 1:00 PM +01:00\t1\n2-Jan-99 2:00 AM EST\t2\n"),
        Target(_read, _swap_words, b"d|t|x\n12/31/68|59:59.5|1\n12/31/68|00:00.5|2\n"),
        Target(_read, _swap_words, b"1 days 02:00:00;1,5\n2 days 00:00:00;2\n"),
        Target(_read, _swap_words, b",".join([b"1.5"] * 12)),
        Target(_read, _swap_bytes, gzip.compress(b"t,x\n0,1\n1,2\n", mtime=0)),
        Target(_read, _swap_bytes, _written(lambda file: np.save(file, columns))),
        Target(_read, _swap_in_archive, _written(lambda file: np.savez(file, t=columns))),
        Target(_read, _swap_bytes, _written(lambda file: savemat(file, {"s": {"x": columns}}))),
        Target(_read, _swap_bytes, _written(lambda file: savemat(file, {"c": cells}))),
        Target(_read, _swap_bytes, _written(lambda file: savemat(file, {"x": _X}, format="4"))),
        Target(_read, _swap_bytes, _matlab_hdf5(columns)),
        Target(_read, _swap_bytes, bytes(dataset.to_netcdf(engine="scipy"))),
        Target(_read, _swap_bytes, bytes(dataset.to_netcdf(engine="h5netcdf"))),
        Target(_read, _swap_bytes, _written(_FRAME.to_parquet)),
        Target(_read, _swap_in_archive, _written(functools.partial(_FRAME.to_excel, index=False))),
        Target(_use_model, _swap_json, model.to_json().encode()),
        Target(fit, _swap_words, saved),
        Target(fit, _swap_json, saved),
        Target(batch, _swap_words, journal),
        Target(batch, _swap_record, journal),
    ]
