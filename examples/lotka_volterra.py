"""Three competing species, dXᵢ = rᵢXᵢ(1 - Σⱼ aᵢⱼXⱼ) dt + σᵢ dLᵢ: Arani's second example."""

import numpy as np

import levyfit as lf

SPECIES = ("x", "y", "z")
RATES = (1, 2, 3)
COMPETITION = ((0.06, 0.02, 0.04), (0.02, 0.08, 0.02), (0.02, 0.04, 0.1))
ALPHAS, BETAS = (1.7, 1.8, 1.9), (-0.1, 0.1, 0.3)
DT = 0.01

MODEL = lf.Model(
    drift={u: f"r_{u}*{u}*(1 - a_{u}x*x - a_{u}y*y - a_{u}z*z)" for u in SPECIES},
    sigma={u: f"sigma_{u}" for u in SPECIES},
)
TRUTH: dict[str, float] = {}
for i, u in enumerate(SPECIES):
    TRUTH |= {f"r_{u}": RATES[i], f"sigma_{u}": 0.3, f"alpha_{u}": ALPHAS[i], f"beta_{u}": BETAS[i]}
    TRUTH |= {f"a_{u}{v}": COMPETITION[i][j] for j, v in enumerate(SPECIES)}


def surviving_path(rng: np.random.Generator) -> np.ndarray:
    """In about half of all paths a jump throws a species below zero, from where it diverges."""
    equilibrium = np.linalg.solve(COMPETITION, np.ones(3))
    while True:
        try:
            return MODEL.simulate(TRUTH, n=100_000, dt=DT, x0=equilibrium, rng=rng)
        except lf.SimulationError as error:
            print("Drawing again:", error)


if __name__ == "__main__":
    fit = lf.fit(MODEL, surviving_path(np.random.default_rng(0)), dt=DT)
    print(fit.to_frame().assign(truth=TRUTH).round(4).to_string())
