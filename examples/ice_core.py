"""Whether the calcium of the GRIP ice core jumps, or only has calm and wild spells.

    python examples/ice_core.py Cadata.csv [picture.png]

The data are by Fischer, Rasmussen and Fuhrer (2022), doi:10.1594/PANGAEA.942777, as prepared by
Arani (doi:10.5281/zenodo.10391355): the logarithm, about one value a year, youngest first.
"""

import sys
from typing import Any

import levyfit as lf

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)

calcium = lf.read(sys.argv[1], reverse=True)


def fit(noise: Any, **causes: Any) -> lf.Fit:
    """From every 20th value on, the scatter of the record is independent: see ice_core_state.py."""
    model = lf.Model(lf.Polynomial(3), "c", noise=noise, **causes)
    return lf.fit(model, calcium, dt=1, every=20, method="euler")


spiky: dict[str, Any] = {"measurement": lf.Measurement("error", df="df")}
switching = spiky | {"varying": {"sigma": lf.Regimes(2)}}
plain, measured, full = (fit(lf.Stable(), **causes) for causes in ({}, spiky, switching))

print("As each cause of heavy tails is allowed for:")
for cause, found in (("none", plain), ("a spiky error", measured), ("and two regimes", full)):
    print(f"  {cause:16} alpha = {found.params['alpha']:.2f} ± {found.stderr['alpha']:.2f}")
print("", full, sep="\n", end="\n\n")

calm, wild = (1 / full.params[rate] for rate in ("switch_0_1", "switch_1_0"))
print(f"Calm spells last {calm:.0f} years in the mean, and wild ones {wild:.0f}.", end="\n\n")

print(
    "Whether any jumps remain:",
    lf.compare(measured, fit(lf.Gaussian(), **switching), full),
    sep="\n",
)
print("", "Whether to believe it:", full.check(), sep="\n")
if sys.argv[2:]:
    full.plot().savefig(sys.argv[2], dpi=110)
