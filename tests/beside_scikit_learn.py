"""The check of a repaired wheel: its own OpenMP works in turns with scikit-learn's, and forks."""

import faulthandler
import shutil

from sklearn.cluster import KMeans
from threadpoolctl import threadpool_info

import levyfit as lf

faulthandler.dump_traceback_later(120, exit=True)
assert not any(map(shutil.which, ("c++", "g++", "clang++")))
model, truth = lf.Model("-k*x", "c"), dict(k=1, c=0.5, alpha=1.6, beta=0.3)
paths = model.simulate(truth, n=50_000, dt=0.1, x0=0, rng=0, paths=2)
for x in paths:
    KMeans(3, n_init=1).fit(x[:, None])
    fit = lf.fit(model, x, dt=0.1, threads=2)
    assert all(abs(fit.params[name] - truth[name]) < 4 * fit.stderr[name] for name in truth)
assert lf.fit_many(model, paths, dt=0.1, threads=4)[1].params == fit.params
runtimes = [pool["filepath"] for pool in threadpool_info() if pool["user_api"] == "openmp"]
assert any(".libs" in path for path in runtimes)
print("The wheel works beside scikit-learn. OpenMP:", *runtimes)
