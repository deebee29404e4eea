"""The double well dx = (a x - b x³) dt + c dL, by both methods and by splines.

    python examples/landau.py [LandauData.mat]

The file is the first example of Arani's paper (doi:10.5281/zenodo.10391355). Without it, a series
with the same parameters is simulated.
"""

import sys

import levyfit as lf

TRUTH = {"a": 1, "b": 1, "c": 0.3, "alpha": 1.6, "beta": 0}
DT = 0.01

model = lf.Model(drift="a*x - b*x^3", sigma="c")
if len(sys.argv) > 1:
    x = lf.read(sys.argv[1]).to_numpy()
else:
    x = model.simulate(TRUTH, n=100_000, dt=DT, x0=1, rng=0)

print("The truth:", TRUTH, end="\n\n")
print("After a jump one Euler step overshoots, which pulls a and b down.\n")
print(lf.fit(model, x, dt=DT, method="euler"), end="\n\n")
print("Following the flow through each step removes that bias.\n")
print(lf.fit(model, x, dt=DT), end="\n\n")
print("Splines assume no formula.\n")
spline = lf.Spline(6, domain=(-2, 2.2))
print(lf.fit(lf.Model(drift=spline, sigma=spline), x, dt=DT, method="euler"))
