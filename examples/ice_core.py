"""The two climate states of the last ice age, in the calcium of the GRIP ice core.

    python examples/ice_core.py Cadata.csv

The data are by Fischer, Rasmussen and Fuhrer (2022), doi:10.1594/PANGAEA.942777, as prepared by
Arani (doi:10.5281/zenodo.10391355): the logarithm, about one value a year, youngest first.
"""

import math
import sys

import levyfit as lf

if len(sys.argv) != 2:
    sys.exit(__doc__)

calcium = lf.read(sys.argv[1], reverse=True)
spline = lf.Spline(8, domain=(-2, 3.5))
fit = lf.fit(lf.Model(drift=spline, sigma=spline), calcium, dt=1, method="euler")
print(fit, end="\n\n")

(warm, cold), (barrier,) = fit.wells(), fit.barriers()
print(f"The potential has wells at {warm:.1f} and {cold:.1f}, and a barrier at {barrier:.1f}.")
print(f"The warm state is left after {fit.exit_time(warm, (-math.inf, barrier)):.0f} years,")
print(f"the cold one after {fit.exit_time(cold, (barrier, math.inf)):.0f}, on average.\n")
print("Whether to believe it:", fit.check(), sep="\n", end="\n\n")

noises = (lf.Gaussian(), lf.Jumps())
rivals = [lf.fit(lf.Model(spline, spline, noise=n), calcium, dt=1, method="euler") for n in noises]
print("Whether the noise is Lévy at all:", lf.compare(fit, *rivals), sep="\n")
