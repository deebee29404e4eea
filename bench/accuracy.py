"""The stable law beside scipy's and pylevy's: accuracy on the reference table, and speed."""

import contextlib
import functools
import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import levy_stable

import levyfit as lf
from measure import DOCS, machine, publish, race, timed
from peers import DENSITIES, PACKAGES, Density

_TOLERANCE = 1e-6
_alphas = itertools.count(1.5, 1e-4)


def errors_of(density: Density, table: pd.DataFrame) -> Any:
    errors = np.full(len(table), np.inf)
    for k, row in enumerate(table.itertuples()):
        with contextlib.suppress(Exception):
            found = density(np.array([row.x]), row.alpha, row.beta)[0]
            errors[k] = (
                0 if found == row.logpdf else abs(found - row.logpdf) / max(1, abs(row.logpdf))
            )
    return np.nan_to_num(errors, nan=np.inf, posinf=np.inf)


def ten_new_laws(density: Density) -> None:
    for _ in range(10):
        density(np.array([0.7]), next(_alphas), 0.3)


def main() -> None:
    warnings.simplefilter("ignore")
    table = pd.read_csv(DOCS.parent / "tests/files/stable.csv")
    in_s0 = (table["parameterization"] == "S0") & (table["alpha"] != 1)
    shifted = table.assign(
        x=table["x"] + in_s0 * table["beta"] * np.tan(np.pi * table["alpha"] / 2)
    )
    # Rows that a double cannot carry into S1 would be unfair to all.
    table = shifted[
        ~in_s0
        | (
            (table["alpha"] - 1).abs().between(0.05, 0.9999)
            & (table["beta"].abs() < 1)
            & (shifted["x"].abs() > 1e-3)
        )
    ]
    ours = functools.partial(lf.stable.logpdf, threads=1)
    rows = [
        [
            "",
            "median error",
            "largest error",
            f"rows off by over {_TOLERANCE:g}",
            "one point at a new α",
        ]
    ]
    rivals: dict[str, Density] = {"levyfit": ours, **DENSITIES}
    del rivals["scipy, FFT"]
    for name, density in rivals.items():
        errors = errors_of(density, table)
        _, (time,) = race(30, functools.partial(ten_new_laws, density))
        wrong = f"{np.count_nonzero(errors > _TOLERANCE)} of {len(table)}"
        rows.append(
            [name, f"{np.median(errors):.0e}", f"{errors.max():.0e}", wrong, f"{time * 1e5:.0f} µs"]
        )
    sample = lf.stable.rvs(1.5, 0.3, size=200, rng=0)
    _, (time,) = race(5, lambda: lf.stable.fit(sample, threads=1))
    theirs, _ = timed(lambda: levy_stable.fit(sample))
    note = f"Fitting 200 points takes {time * 1e3:.1f} ms. scipy takes {theirs:.0f} s, "
    note += f"{theirs / time:,.0f} times as long.\n{machine(*PACKAGES)}."
    publish("stable.md", "accuracy", rows, note)


if __name__ == "__main__":
    main()
