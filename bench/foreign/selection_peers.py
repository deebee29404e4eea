"""The terms that pysindy and StochasticForceInference keep, in an environment without levyfit.

It reads an .npz file of records, by record, trajectory, time and state, and prints by peer the
seconds for a record and, for each record and state, which of the given monomials are kept.
"""

import contextlib
import json
import sys
import time
from typing import Any

import numpy as np
import pysindy
from SFI import OverdampedLangevinInference, TrajectoryCollection
from SFI.bases import monomials_up_to

_GIVEN = dict(np.load(sys.argv[1]))
POWERS, DT = _GIVEN["powers"], float(_GIVEN["dt"])
DEGREE, SIZE = int(POWERS.max()), POWERS.shape[1]
_POINTS = np.random.default_rng(0).uniform(-1, 1, (4 * len(POWERS), SIZE))


def kept(drift: Any) -> Any:
    """From the drift at _POINTS, whatever order a peer gives its terms."""
    design = (_POINTS[:, None] ** POWERS).prod(axis=2)
    coefficients = np.linalg.lstsq(design, np.asarray(drift, float), rcond=None)[0].T
    return (np.abs(coefficients) > 1e-6 * np.abs(coefficients).max()).tolist()


def sindy(record: Any) -> Any:
    """Forward differences, as Itô's calculus wants, and a threshold that knows the truth."""
    model = pysindy.SINDy(
        optimizer=pysindy.STLSQ(threshold=float(_GIVEN["smallest"]) / 2),
        feature_library=pysindy.PolynomialLibrary(DEGREE),
    )
    model.fit(list(record[:, :-1]), t=DT, x_dot=list(np.diff(record, axis=1) / DT))
    return kept(model.predict(_POINTS))


def sfi(record: Any) -> Any:
    first, *others = (TrajectoryCollection.from_arrays(X=x, dt=DT) for x in record)
    inference = OverdampedLangevinInference(first.concat(others) if others else first)
    inference.compute_diffusion_constant()
    inference.infer_force_linear(monomials_up_to(order=DEGREE, dim=SIZE, rank="vector"))
    inference.sparsify_force(criterion="PASTIS", p=1e-3)
    return kept(inference.force_inferred(_POINTS))


if __name__ == "__main__":
    found = {}
    with contextlib.redirect_stdout(sys.stderr):
        for name, peer in (("pysindy", sindy), ("SFI", sfi)):
            begun = time.perf_counter()
            terms = [peer(record) for record in _GIVEN["records"]]
            found[name] = (time.perf_counter() - begun) / len(terms), terms
    print(json.dumps(found))
