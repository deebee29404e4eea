"""One-step forecasts of the last 30% of the S&P 500, beside GARCH, for docs/varying.md."""

from typing import Any

import arch.data.sp500
import numpy as np
from arch import arch_model
from scipy import stats

import levyfit as lf
from measure import publish

_CHANCES = (0.01, 0.05)


def row(name: str, logs: Any, hits: list[Any]) -> list[str]:
    return [name, f"{np.mean(logs):.3f}", *(f"{np.mean(own):.1%}" for own in hits)]


def ours(name: str, model: lf.Model, x: Any, split: int) -> list[str]:
    scores = lf.fit(model, x[: split + 1], dt=1).score(x, dt=1, quantiles=_CHANCES).iloc[split:]
    return row(name, scores["log_density"], [x[split + 1 :] < scores[p] for p in _CHANCES])


def garch(moves: Any, split: int) -> list[str]:
    found = arch_model(moves, dist="t").fit(last_obs=split, disp="off")
    variances = found.forecast(start=split - 1).variance.to_numpy()[:-1, 0]
    df, later = found.params["nu"], moves[split:]
    law = stats.t(df, found.params["mu"], np.sqrt(variances * (df - 2) / df))
    name = "GARCH(1, 1) with Student's noise, by `arch`"
    return row(name, law.logpdf(later), [later < law.ppf(p) for p in _CHANCES])


if __name__ == "__main__":
    x = 100 * np.log(arch.data.sp500.load()["Adj Close"].to_numpy())
    split, wandering = round(0.7 * (len(x) - 1)), {"sigma": lf.Wandering()}
    models = {
        "stable noise": lf.Model("m", "c"),
        "Gaussian noise, σ wandering": lf.Model("m", "c", noise=lf.Gaussian(), varying=wandering),
        "stable noise, σ wandering": lf.Model("m", "c", varying=wandering),
    }
    head = ["model", "mean log-density", *(f"days below the {p:.0%} quantile" for p in _CHANCES)]
    rows = [*(ours(name, own, x, split) for name, own in models.items()), garch(np.diff(x), split)]
    publish("varying.md", "backtest", [head, *rows])
