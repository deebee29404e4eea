"""Whether the cause that a refusal states is true of the case.

To add a refusal, list words of it in `_CAUSES`. One that is not listed counts as false: every model
that the generator draws is valid, and its record can be fitted.
"""

import re
from collections.abc import Callable

import numpy as np

import levyfit as lf
from conformance_evidence import is_debiased
from conformance_simulator import Gaussian
from conformance_study import Study, context, in_user_units, lengths

# In the simulator's units, in which a state spreads by about 1.
_FAR = 1e3


def _is_system(study: Study) -> bool:
    return len(study.case.states) > 1


def _leads_away(study: Study, fit: lf.Fit | None) -> bool:
    """Whether the fitted drift takes some state further out, far beyond the data."""
    if fit is None:
        return False
    count = len(study.case.states)
    z = _FAR * np.vstack([np.eye(count), -np.eye(count)])
    x = in_user_units(study.case, z)
    drift = fit.drift(x if count > 1 else x[:, 0], **context(study, 0, 0)).reshape(z.shape)
    growth = (drift / lengths(study.case) * z).sum(axis=1) / _FAR**2 * study.case.time
    # Euler's chain also diverges by overshooting.
    overshoots = (study.case.method == "euler") & (growth * study.case.step < -2)
    return bool(((growth >= 0) | overshoots).any())


_CAUSES: dict[str, Callable[[Study, lf.Fit | None], object]] = {
    r"needs a model without a Measurement": lambda s, _: (
        s.case.models_measurement or s.case.has_moment_filter
    ),
    r"needs one variable, and no time in": lambda s, _: _is_system(s) or s.case.process.wave,
    r"no time or input in|one variable alone": lambda s, _: (
        _is_system(s) or not s.case.is_autonomous
    ),
    r"needs noise=Gaussian": lambda s, _: s.case.states[0].equation.noise != Gaussian(),
    r"in which nothing is varying": lambda s, _: s.case.process.variation,
    r"the first state can have no law": lambda s, _: s.case.omits_measurement,
    r"begins with a count of zero": lambda s, _: s.case.process.change and s.case.trajectories < 3,
    r"in which nothing wanders": lambda s, _: (own := s.case.process.variation) and own.wanders,
    r"needs even steps": lambda s, _: not s.case.is_even,
    r"its uncertainty is not known": lambda _, fit: fit and fit.warnings,
    r"needs a model that moves by itself": lambda s, _: not s.case.is_autonomous,
    r"smooth\(\) needs a model with": lambda s, _: (
        s.case.omits_measurement or not (s.case.models_measurement or s.case.has_moment_filter)
    ),
    r"are rounded to steps": lambda s, _: (
        s.case.ignores_measurement and s.case.states[0].gauge.rounding
    ),
    r"must be undefined between two samples": lambda s, _: any(
        (one.samples[:, 0] < -s.case.states[0].equation.edge).any() for one in s.record
    ),
    r"collapsed onto tied values": lambda s, _: (
        s.case.ignores_measurement and s.case.states[0].gauge.rounding
    ),
    r"only whole trajectories have a density": lambda _, fit: fit and fit._estimate.system.effects,
    r"A debiased fit (is no maximum|has no density)": lambda s, fit: (
        s.case.is_debiased or (s.case.has_moment_filter and fit and is_debiased(fit))
    ),
    r"An Euler step never carries": lambda s, _: s.case.method == "euler" and s.case.is_debiased,
    r"last trajectory has no whole sample": lambda s, _: (
        np.isnan(s.record[-1].samples).any(axis=1).all()
    ),
    r"drift does not bring|keeps spreading|paths diverge": _leads_away,
}


def is_founded(study: Study, fit: lf.Fit | None, text: str) -> bool:
    return any(re.search(words, text) and holds(study, fit) for words, holds in _CAUSES.items())
