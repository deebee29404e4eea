"""`Fit`, the result of a fit. Its methods check their arguments and delegate the work."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.checks import run_checks
from .._analysis.effects import effect_columns
from .._analysis.residuals import residuals
from .._analysis.smoothing import choose_hidden, smooth
from .._basics import Array, ModelError, Seed, confidence_level, draw_seeds, one_of, whole_number
from .._files import documents
from .._files.writing import PathLike, replacing
from .._inference import curves, intervals
from .._inference.bootstrap import bootstrap
from .._inference.profile import profile
from .._model.model import Model, model_of
from .._parallel.progress import progress_bar, shows_progress
from .._report import plots, stored, table
from .._report.fan import draw_fan
from .frames import by_sample, labels_of
from .long_run import LongRun
from .outlook import Outlook
from .report import Report

if TYPE_CHECKING:
    import pandas as pd

_INTERVALS = ("wald", "profile", "sandwich", "bootstrap")


class Fit(LongRun, Outlook):
    """A fitted model, as returned by `fit`. Print it for a table of the estimates.

    Examples
    --------
    >>> model = lf.Model("-k*x", "c")
    >>> x = model.simulate(dict(k=1, c=0.3, alpha=1.6, beta=0), n=5000, dt=0.1, x0=0, rng=0)
    >>> fit = lf.fit(model, x, dt=0.1)
    >>> fit.converged, fit.nobs, list(fit.params)
    (True, 4999, ['k', 'c', 'alpha', 'beta'])
    >>> curve, low, high = fit.drift([-1, 0, 1], level=0.95)
    """

    @property
    def model(self) -> Model:
        """The model, with the knots of its splines placed."""
        return model_of(self._estimate.system.equations)

    @property
    def params(self) -> dict[str, float]:
        """The estimates, fixed parameters included."""
        return self._estimate.by_name(self._estimate.values)

    @property
    def stderr(self) -> dict[str, float]:
        """The standard errors, by name.

        The value is 0 for a fixed parameter, and inf for a parameter that the data do not identify.
        It is NaN where no standard error is available; `warnings` then gives the reason.
        """
        return self._estimate.by_name(self._estimate.stderr)

    @property
    def cov(self) -> Array:
        """The covariance of the estimates, in the order of `params`."""
        return self._estimate.cov

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimates."""
        return self._estimate.loglik

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return self._estimate.aic

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return self._estimate.bic

    @property
    def nobs(self) -> int:
        """The number of transitions used, plus the first samples unless ``first`` is "flat"."""
        return self._estimate.sampling.nobs

    @property
    def converged(self) -> bool:
        """Whether the estimates are a verified maximum."""
        return self._estimate.converged

    @property
    def warnings(self) -> list[str]:
        """Reasons to distrust the estimates or their errors, in plain sentences."""
        return list(map(str, self._estimate.warnings))

    @shows_progress("intervals")
    def confint(
        self,
        level: float = 0.95,
        method: str = "wald",
        *,
        samples: int = 399,
        rng: Seed = None,
        executor: Any = None,
        progress: bool | None = None,
    ) -> dict[str, tuple[float, float]]:
        """Confidence intervals, as (low, high) by name.

        Parameters
        ----------
        level : float
        method : {"wald", "profile", "sandwich", "bootstrap"}
            Wald intervals use the standard errors. Profile-likelihood intervals suit short series
            and parameters near a bound. Sandwich (Huber-White) errors hold even if the noise model
            is wrong. The parametric bootstrap refits series simulated from this fit.
        samples : int
            How many series the bootstrap simulates.
        rng, executor, progress : optional
            For the bootstrap. `rng` is its seed, by default the same in every call; `executor` and
            `progress` are as for `fit_many`.
        """
        level, estimate = confidence_level(level), self._estimate
        if one_of(method, "method", _INTERVALS) == "wald":
            ends = intervals.wald(estimate, level)
        elif estimate.uncorrected is not None:
            raise ModelError(
                f"A debiased fit is no maximum of a likelihood, which method={method!r} needs. "
                "Its own errors come from simulations: use method='wald'."
            )
        elif method == "profile":
            ends = profile(self._problem(), estimate, level)
        elif method == "sandwich":
            ends = intervals.sandwich(self._problem(), estimate, level)
        else:
            count = whole_number(samples, "samples", 10, 10**7)
            self._require_noise()
            seeds = draw_seeds(0 if rng is None else rng, count)
            with progress_bar(progress, "bootstrap", count) as advance:
                ends = bootstrap(
                    estimate, self._observed(), level, seeds, self._threads, executor, advance
                )
        return dict(zip(self.params, map(tuple, ends.tolist()), strict=True))

    def drift(
        self, x: Any, *, level: float | None = None, t: Any = None, inputs: Any = None
    ) -> Any:
        """Evaluate the fitted drift at `x`.

        A ``varying`` parameter is held at its value in regime 0, or else at its median.

        Parameters
        ----------
        x : array_like
            For a system, with a last axis for the states, or a dict or DataFrame by state.
        level : float, optional
            The confidence level of a pointwise band.
        t, inputs : optional
            The times, and a dict of inputs, if the curve depends on them.

        Returns
        -------
        ndarray, or (curve, low, high) with `level`
            For a system, with a last axis for the equations.
        """
        return self._curve("drift", x, level, t, inputs)

    def sigma(
        self, x: Any, *, level: float | None = None, t: Any = None, inputs: Any = None
    ) -> Any:
        """Evaluate the fitted noise intensity at `x`. Arguments and result are as for `drift`."""
        return self._curve("sigma", x, level, t, inputs)

    @shows_progress("residuals")
    def residuals(self) -> Array:
        """Probability integral transform (PIT) residuals, one for each transition used.

        Each is the model's probability that the transition ends below the observed value. If the
        model is right, the residuals are independent and uniform on (0, 1). A system has a column
        for each sampled state.

        With a `Measurement`, hidden states or ``varying``, the probability is conditional on all
        earlier samples, and is NaN where a sample is missing. `PerTrajectory` values are set to one
        fixed draw from their posterior, given their trajectory.
        """
        problem = self._problem()
        uniform = residuals(problem, self._estimate)[1][problem.system.sampled][:, problem.counted]
        return uniform.T if problem.system.equations.named else uniform[0]

    @shows_progress("smoothing")
    def smooth(self, level: float = 0.95, *, of: str | None = None) -> "pd.DataFrame":
        """Estimate an unobserved quantity at each time, given all the samples (smoothing).

        Parameters
        ----------
        level : float
        of : str, optional
            What to estimate: a hidden state, the true state behind a `Measurement`, ``"regime"``,
            or a key of ``varying``. By default the first of these that the model has. For the key
            ``"sigma"`` the result is the factor that multiplies sigma.

        Returns
        -------
        DataFrame
            A row for each time, gaps included: the posterior ``median``, and the ``low`` and
            ``high`` end of the interval at `level`. With several trajectories, the first level of
            the index is the trajectory's label. For ``"regime"``, the columns are the probabilities
            of the regimes.
        """
        level, estimate = confidence_level(level), self._estimate
        of, data = choose_hidden(estimate.system, of), self._observed()
        columns = smooth(self._problem(), estimate.values, of, level)
        return by_sample(columns, data, self._record or data)

    @shows_progress("trajectories")
    def trajectories(self, level: float = 0.95) -> "pd.DataFrame":
        """Estimate each trajectory's own value of the `PerTrajectory` parameters.

        These are empirical Bayes estimates of random effects: the shorter a trajectory, the more
        its value is shrunk towards the typical value. The intervals ignore the uncertainty of the
        fitted parameters.

        Returns
        -------
        DataFrame
            A row for each trajectory, by label. For each key of ``varying``, the posterior median
            ``NAME`` and the interval ``NAME_low`` to ``NAME_high`` at `level`. For the key
            ``"sigma"`` the values are factors that multiply sigma.
        """
        import pandas as pd

        columns = effect_columns(self._problem(), self._estimate.values, confidence_level(level))
        return pd.DataFrame(columns, labels_of(self._record or self._observed()))

    @shows_progress("checking")
    def check(self) -> Report:
        """Run goodness-of-fit tests on the residuals and against simulations from the fit.

        Print the report for the findings and advice, or read its `ok`.
        """
        return Report(tuple(run_checks(self._problem(), self._estimate)))

    @shows_progress("plotting")
    def plot(
        self,
        panel: str | None = None,
        *,
        state: str | None = None,
        ax: Any = None,
        forecast: "pd.DataFrame | None" = None,
    ) -> Any:
        """Draw the fit, with matplotlib.

        Parameters
        ----------
        panel : str, optional
            "series", "varying", "trajectories", "drift", "sigma", "potential", "residuals", "flow",
            "history", "simulations" or "forecast". By default a new figure shows every panel that
            applies, except the last three. ``"flow"`` shows the drift of two states as streamlines,
            ``"history"`` the residuals over time, and ``"simulations"`` simulated paths beside the
            record.
        state : str, optional
            The state to draw. By default all states for a whole figure, and the first for one
            panel.
        ax : matplotlib.axes.Axes, optional
            Where to draw the one panel.
        forecast : DataFrame, optional
            A result of `forecast` from the end of the record, to draw as a fan chart. By default
            the panel forecasts 50 steps.

        Returns
        -------
        The Figure, or the Axes of the one panel.
        """
        states = self.model.states
        chosen = (
            range(len(states)) if state is None else [states.index(one_of(state, "state", states))]
        )
        painter = self._painter()
        if panel is None and ax is None and forecast is None:
            return painter.figure(list(chosen), self._data is not None)
        if forecast is not None and panel is None:
            panel = "forecast"
        panel = one_of(
            panel,
            "panel",
            (*plots.PANELS, *plots.WIDE_PANELS, "varying", "trajectories", "flow", "forecast"),
        )
        if panel == "forecast" and forecast is None:
            is_hidden = chosen[0] not in self._estimate.system.sampled
            forecast = self.forecast(50, quantiles=(0.05, 0.25, 0.5, 0.75, 0.95), hidden=is_hidden)
        ax = plots.axes_or_new(ax)
        if panel == "forecast":
            draw_fan(self._estimate, self._data, forecast, chosen[0], ax)
        else:
            painter.draw(panel, chosen[0], ax)
        return ax

    def save(self, path: PathLike) -> None:
        """Write the fit, without its data, as JSON that `load` reads.

        The write is atomic: if it fails, an existing file is left as it was.
        """
        with replacing(path) as file:
            file.write(as_json(self).encode())

    def simulate(
        self,
        *,
        n: int,
        dt: float | None = None,
        x0: ArrayLike | Mapping[str, float] | None = None,
        rng: Seed = None,
        paths: int | None = None,
        method: str = "flow",
        inputs: Mapping[str, ArrayLike] | None = None,
        threads: int | None = None,
        hidden: bool = False,
        t: float | None = None,
    ) -> Array:
        """Simulate the fitted model. The arguments are those of `Model.simulate`.

        `dt` defaults to the data's median step, and `x0` to the median state. `t` is the time of
        `x0` on the record's time axis, by default the record's first time.
        """
        sampling = self._estimate.sampling
        medians = [median for _, median, _ in sampling.ranges[: len(self.model.states)]]
        return self.model.simulate(
            self.params,
            n=n,
            dt=sampling.dt if dt is None else dt,
            x0=medians if x0 is None else x0,
            rng=rng,
            paths=paths,
            method=method,
            inputs=inputs,
            threads=threads,
            hidden=hidden,
            t=sampling.start if t is None else t,
        )

    def to_frame(self) -> "pd.DataFrame":
        """A row for each parameter: ``estimate``, ``stderr``, and the 95% ``low`` and ``high``."""
        import pandas as pd

        estimate = self._estimate
        low, high = intervals.wald(estimate, 0.95).T
        columns = {"estimate": estimate.values, "stderr": estimate.stderr, "low": low, "high": high}
        return pd.DataFrame(columns, index=pd.Index(estimate.system.names, name="parameter"))

    def __repr__(self) -> str:
        return table.as_text(self._estimate)

    def _repr_html_(self) -> str:
        return table.as_html(self._estimate)

    def _painter(self) -> plots.Painter:
        return plots.Painter(
            self._estimate, functools.cache(self._problem), lambda: self._stationary
        )

    def _curve(self, role: str, x: Any, level: float | None, t: Any, inputs: Any) -> Any:
        estimate, system = self._estimate, self._estimate.system
        each = [by_role[role] for by_role in system.curves]
        needed = [name for curve in each for name in curve.arguments]
        columns, shape = curves.variables_at(system, needed, x, t, inputs)
        if level is None:
            rows = [curve.at(estimate.values, columns)[None] for curve in each]
        else:
            rows = [
                curves.band(estimate, curve, columns, confidence_level(level)) for curve in each
            ]
        shape += (len(each),) * system.equations.named
        results = tuple(values.reshape(shape)[()] for values in np.stack(rows, axis=-1))
        return results[0] if level is None else results


def as_json(fit: Fit) -> str:
    return documents.to_text(stored.encode(fit._estimate), indent=1) + "\n"


def load(path: PathLike) -> Fit:
    """Load a fit written by `Fit.save`. Methods that need the data raise a DataError.

    Examples
    --------
    >>> fit = lf.fit(lf.Model("-k*x", "c"), lf.stable.rvs(1.5, 0, size=300, rng=0).cumsum(), dt=1)
    >>> fit.save("fit.json")
    >>> lf.load("fit.json").params == fit.params
    True
    """
    with documents.decoding(str(path)):
        return Fit(stored.decode(documents.from_text(Path(path).read_bytes())), None, None)
