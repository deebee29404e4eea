"""`lf.read` beside pandas, for docs/performance.md and bench/results/targets.md.

python bench/reading.py
"""

import functools
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import levyfit as lf
from measure import LANDAU, RESULTS, TRUTH, duration, machine, publish, race, two_digits

ROWS, DT = 500_000, 0.01
X = LANDAU.simulate(TRUTH, n=ROWS, dt=DT, x0=1, rng=0)
_PEAK = """
import re, sys, pandas, levyfit as lf
def peak(): return int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1])
before = peak()
lf.read(sys.argv[1], time="t")
print(peak() - before)
"""


def by_pandas(path: Path, **options: Any) -> object:
    # pandas 3.1 always rounds correctly, and warns that the option is needless.
    with warnings.catch_warnings(action="ignore"):
        return pd.read_csv(path, float_precision="round_trip", **options)


def write_clean(path: Path, rows: int) -> Path:
    x = LANDAU.simulate(TRUTH, n=rows, dt=DT, x0=1, rng=0)
    pd.DataFrame({"t": (DT * np.arange(rows)).round(2), "x": x}).to_csv(path, index=False)
    return path


def main(folder: Path) -> None:
    rows = [("contents of the file", "time of `lf.read`", "ratio to pandas")]
    clean = write_clean(folder / "clean.csv", ROWS)
    dated = pd.DataFrame({"t": pd.date_range("2000", periods=ROWS, freq="10min"), "x": X})
    dated.assign(site="North", x=np.where(np.arange(ROWS) % 999, X, np.nan)).to_csv(
        iso := folder / "iso.csv", index=False, na_rep="NA"
    )
    german: dict[str, Any] = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    dated.to_csv(local := folder / "local.csv", index=False, **german)
    ratios = []
    for name, path, unit, options in (
        ("time and value", clean, None, {}),
        ("ISO dates, a text column and gaps", iso, "day", {}),
        ("German dates, which pandas parses too", local, "day", german | {"parse_dates": ["t"]}),
    ):
        ours = functools.partial(lf.read, path, time="t", time_unit=unit)
        _, (mine, theirs) = race(7, ours, functools.partial(by_pandas, path, **options))
        ratios.append(mine / theirs)
        rows.append((name, duration(mine), two_digits(mine / theirs)))
    with threadpool_limits(1), pd.option_context("mode.max_threads", 1):
        ours = functools.partial(lf.read, clean, time="t")
        _, (mine, theirs) = race(15, ours, functools.partial(by_pandas, clean))
    paths = [clean, write_clean(folder / "long.csv", 10 * ROWS)]
    _, times = race(3, *(functools.partial(lf.read, path, time="t") for path in paths))
    short, long = (int(subprocess.check_output([sys.executable, "-c", _PEAK, p])) for p in paths)
    growth, memory = times[1] / times[0], f"{long * 1024 / 1e6:.0f} MB"
    note = (
        f"With both on one thread, the ratio for the first file is {two_digits(mine / theirs)}. "
        f"Ten times as many rows take {growth:.1f} times as long, and {memory} of memory."
    )
    publish("performance.md", "reading", rows, f"{note} {machine('pandas')}.")
    targets = [
        ("file", "measured", "target"),
        ("500,000 rows: time and value", f"{ratios[0]:.2f} times pandas", "≤ 2"),
        ("the same, both on one thread", f"{mine / theirs:.2f} times pandas", "≤ 2"),
        ("5 million rows: time", f"{growth:.1f} times 500,000", "linear"),
        ("5 million rows: added memory", f"{memory}, {long / short:.1f} times 500,000", "linear"),
    ]
    publish(RESULTS / "targets.md", "reading", targets, f"{machine('pandas')}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
