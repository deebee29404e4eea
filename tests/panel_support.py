"""The model that most tests of many short series share."""

import levyfit as lf

GAUSSIAN, EACH = lf.Gaussian(), lf.PerTrajectory()
LEVELS = lf.Model("k*(m - x)", "c", noise=GAUSSIAN, varying={"m": EACH})
TRUTH = dict(k=0.7, m=2.5, c=0.8, m_spread=1.3)


def settled(model, truth, paths, n, dt=1, seed=0):
    """A list of trajectories that have forgotten their start."""
    lead = round(20 / dt)
    return list(model.simulate(truth, n=n + lead, dt=dt, x0=1, paths=paths, rng=seed)[:, lead:])
