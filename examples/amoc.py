"""Whether the Atlantic overturning is nearing a tipping point, and how little the record says when.

    python examples/amoc.py AMOCdata.txt

The data are the monthly fingerprints of Ditlevsen and Ditlevsen (2023), from 1870 to 2020. As they
do, we let the pressure rise from 1924 on.
"""

import sys

import numpy as np

import levyfit as lf

if len(sys.argv) != 2:
    sys.exit(__doc__)

record = lf.read(sys.argv[1], columns="AMOC2", time="time")
trend, fold, slowing = (
    lf.fit(lf.Model(drift, "c", noise=lf.Gaussian()), record)
    for drift in (
        "k*(m + v*max(t - 1924, 0) - x)",
        "g*(T - max(t, 1924)) - b*(x - m)^2",
        "(k + s*max(t - 1924, 0))*(m + v*max(t - 1924, 0) - x)",
    )
)
print(fold, lf.compare(trend, fold, slowing), sep="\n\n", end="\n\n")

low, high = fold.confint(method="profile")["T"]
print(f"If it is a fold, it tips in {fold.params['T']:.0f}, or from {low:.0f} to {high:.0f}.")

years = np.array([2030, 2050, 2075, 2100])
now, state = record.index[-1], record.to_numpy().ravel()[-1]
lasting = fold.survival(years - now, state, (-5, None), level=0.95)
for year, chance, most, least in zip(years, *(1 - own for own in lasting), strict=True):
    print(f"The chance of tipping by {year} is {chance:.0%}, or from {least:.0%} to {most:.0%}.")

print("", "Whether to believe it:", fold.check(), sep="\n")
