"""The slow state behind the scatter in the calcium of the GRIP ice core.

    python examples/ice_core_state.py Cadata.csv picture.png

ice_core.py names the source of the data.
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import levyfit as lf

if len(sys.argv) != 3:
    sys.exit(__doc__)

calcium = lf.read(sys.argv[1], reverse=True)
drift = lf.Polynomial(3)

print("Taken as it is, the record is not Markov:")
yearly = lf.fit(lf.Model(drift, "c"), calcium, dt=1, method="euler")
print(*yearly.warnings, sep="\n", end="\n\n")

print("Thinned, it shows an error:")
options: dict[str, Any] = {"dt": 1, "every": 10, "method": "euler"}
thinned = lf.fit(lf.Model(drift, "c"), calcium, **options)
print(*thinned.warnings, sep="\n", end="\n\n")

normal, spiky = (
    lf.fit(lf.Model(drift, "c", measurement=lf.Measurement("error", df=df)), calcium, **options)
    for df in (None, "df")
)
print("With a normal error, spikes are left:", normal.check(), sep="\n", end="\n\n")
print(spiky, lf.compare(thinned, normal, spiky), spiky.check(), sep="\n\n")


def memory(decades: np.ndarray) -> list[float]:
    """The autocorrelation of the ranks, which no single jump can sway, at lags of up to 100."""
    ranks = pd.Series(decades).replace(-np.inf, np.nan).rank()
    return [ranks.autocorr(lag) for lag in range(101)]


figure, (left, right) = plt.subplots(1, 2, figsize=(11, 3.4), width_ratios=(5, 2))
spiky.plot("series", ax=left)
left.set(xlabel="years since the start of the record", ylabel="log calcium", title="GRIP")
lags, record = 10 * np.arange(101), calcium.to_numpy().ravel()[::10]
right.plot(lags, memory(record), "k", label="the ice")
for name, model, every in (("plain fit", yearly, 10), ("fit with an error", spiky, 1)):
    paths = model.simulate(n=every * len(record), paths=10, rng=0)[:, ::every]
    curve = np.mean([memory(path) for path in paths], axis=0)
    right.plot(lags, curve, "--", label=name)
    print(f"At 500 years the autocorrelation of the {name} is {curve[50]:.2f}.")
print(f"That of the ice is {memory(record)[50]:.2f}.")
right.set(xlabel="lag in years", title="autocorrelation")
right.legend(fontsize="small")
figure.tight_layout()
figure.savefig(sys.argv[2], dpi=110)
