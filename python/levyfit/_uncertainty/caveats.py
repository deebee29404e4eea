"""What a user must know before trusting a maximum, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._basics import Array, Indices, listing
from .._likelihood.methods import relative_step, too_coarse
from .._likelihood.problem import Problem, is_autonomous
from .._model.noise import ALPHA_RANGE, Stable
from .._search.maximum import Maximum
from .._search.region import Region
from .._series.robust import median

# A knot with fewer transitions nearer to it than to any other is set by extrapolation.
_FEW_TRANSITIONS = 3
# Shares of tied values. The first can make sigma collapse; the second biases it in any case.
_SOME_TIES, _MANY_TIES = 0.02, 0.1
# Of the typical sigma: at an unverified maximum, less than this is a collapse.
_COLLAPSED = 1e-3
# Within this distance of 1, tan(pi alpha/2) passes 6.
_NEAR_ONE = 0.1
# Two estimates correlated more closely than this, each with an error above its size, are as one.
_INSEPARABLE = 0.995
# In relaxation times: up to here the flow is as good as the propagator.
_SHORT_STEP, _MOSTLY = 0.2, 0.9
# The mixture counts up to 16 jumps in a step, which is too few if more than this are expected.
_MANY_JUMPS = 4


@dataclass(frozen=True)
class Caveat:
    text: str
    undetermined: tuple[int, ...] = ()
    without_error: tuple[int, ...] = ()
    # Whether the point is no maximum worth the name, so that no error bar holds.
    fatal: bool = False


def near_one(alpha: float, error: float) -> bool:
    return abs(alpha - 1) < max(_NEAR_ONE, 2 * error)


class Review:
    def __init__(self, problem: Problem, region: Region, maximum: Maximum) -> None:
        self._problem, self._system, self._region = problem, problem.system, region
        self._maximum, self._values = maximum, maximum.values
        self._rows, self._columns, self._lengths = problem.sample
        self._errors = np.sqrt((maximum.factor**2).sum(axis=0))

    def caveats(self) -> list[Caveat]:
        ties = [*self._ties(), *self._collapses()]
        if any(caveat.fatal for caveat in ties):
            return ties
        return [
            *self._convergence(),
            *self._steps(),
            *ties,
            *self._laws(),
            *self._jumps(),
            *self._bounds(),
            *self._knots(),
            *self._flats(),
        ]

    def _names(self, positions: Indices) -> str:
        return listing(self._system.names[i] for i in positions)

    def _convergence(self) -> Iterator[Caveat]:
        if not self._maximum.stationary:
            yield Caveat(
                "The search ended before it reached a maximum, so there are no standard errors. "
                "Try a simpler model, 'start' values, or more 'starts'.",
                fatal=True,
            )

    def _steps(self) -> Iterator[Caveat]:
        step = max(
            relative_step(self._problem, self._values, k) for k in range(len(self._system.states))
        )
        if self._problem.method == "propagator" and step > _SHORT_STEP:
            if (share := self._problem.core.share_on_grid(self._values)) < _MOSTLY:
                yield Caveat(
                    f"The propagator's grid can hold only {share:.0%} of the transitions. The rest "
                    "are taken by flow, which may be biased at this step."
                )
        elif too_coarse(self._problem, step):
            advice = "Use method='propagator'."
            if not is_autonomous(self._system):
                advice = "Sample faster: method='propagator' serves one variable alone."
            yield Caveat(
                f"The sampling step is {step:.2g} relaxation times of the drift, too long for "
                f"method='{self._problem.method}', so the estimates are biased. {advice}"
            )

    def _ties(self) -> Iterator[Caveat]:
        for k, state in enumerate(self._system.states):
            moves = np.abs(self._problem.data.states[k][self._rows + 1] - self._columns[k])
            share = 1 - np.count_nonzero(moves) / len(moves)
            if not _SOME_TIES < share < 1:
                continue
            law, sigma = self._system.laws[k], self._system.curves[k]["sigma"]
            power = 1 / self._values[law[0]] if law else 0.5
            scales = sigma(self._values[sigma.indices], self._columns) * self._lengths**power
            ties = f"{share:.0%} of the steps of {state} are ties, with no change at all"
            remedy = "Use every second or tenth sample, or mark repeated values as gaps (NaN)."
            if median(scales[moves == 0]) < moves[moves > 0].min() / 10:
                text = f"{ties}, and sigma has collapsed onto these tied values. {remedy}"
                yield Caveat(text, fatal=True)
            elif share > _MANY_TIES:
                yield Caveat(f"{ties}; so many tied values distort sigma and alpha. {remedy}")

    def _collapses(self) -> Iterator[Caveat]:
        """A sigma that can reach zero at one observation makes the likelihood unbounded."""
        for sigma in () if self._maximum.verified else (c["sigma"] for c in self._system.curves):
            own, k = self._values[sigma.indices], self._system.states.index(sigma.state)
            least, where = np.inf, 0.0
            for columns in self._problem.counted_columns():
                if (values := sigma(own, columns)).min(initial=np.inf) < least:
                    least, where = values.min(), columns[k, values.argmin()]
            if least < _COLLAPSED * median(sigma(own, self._columns)):
                yield Caveat(
                    f"sigma has collapsed to zero at {sigma.state} = {where:.4g}, where one "
                    "transition is fitted exactly. Use a sigma that stays positive, as a Spline.",
                    fatal=True,
                )

    def _laws(self) -> Iterator[Caveat]:
        free = self._region.free
        for equation, law in zip(self._system.equations.each, self._system.laws, strict=True):
            if not law:
                continue
            alpha, beta = law
            name, skew = self._system.names[alpha], self._system.names[beta]
            value, reach = self._values[alpha], 2 * self._errors[alpha]
            if value == ALPHA_RANGE[1] and (free[alpha] or free[beta]):
                yield Caveat(
                    f"{name} is at 2, its upper bound: the noise is Gaussian, {name} has no "
                    f"standard error and {skew} has no meaning. Try noise=Gaussian().",
                    undetermined=(beta,),
                )
            elif value < ALPHA_RANGE[1] < value + reach:
                yield Caveat(
                    f"{name} is within two standard errors of 2, so the noise may be Gaussian and "
                    f"{skew} means little. For {name}, prefer confint(method='profile')."
                )
            skewed = free[beta] or self._values[beta] != 0
            risky = free[alpha] and near_one(value, self._errors[alpha])
            if equation.noise == Stable("S1") and skewed and risky:
                yield Caveat(
                    f"{name} is near 1, where the S1 parameterization runs off to infinity, so the "
                    f'errors of the drift, {name} and {skew} may mislead. Stable("S0") is the '
                    "better choice."
                )

    def _jumps(self) -> Iterator[Caveat]:
        for rate in (by_role["rate"] for by_role in self._system.curves if "rate" in by_role):
            expected = rate(self._values[rate.indices], self._columns) * self._lengths
            if expected.mean() * self._problem.nobs < 1 or median(expected) > _MANY_JUMPS:
                yield Caveat(
                    f"The jumps of {rate.state} are too rare or too many to tell from the "
                    "diffusion, so their rate and size mean little. Try noise=Gaussian().",
                    undetermined=tuple(rate.indices.tolist()),
                )

    def _bounds(self) -> Iterator[Caveat]:
        laws = filter(None, self._system.laws)
        gaussian = [i for law in laws if self._values[law[0]] == ALPHA_RANGE[1] for i in law]
        for i in np.flatnonzero(self._maximum.pinned).tolist():
            text = (
                f"{self._system.names[i]} is on its bound, {self._values[i]:g}, so it has no "
                "standard error, and the others are those with it held there. "
                "Use confint(method='profile') for its interval."
            )
            yield Caveat("" if i in gaussian else text, without_error=(i,))

    def _knots(self) -> Iterator[Caveat]:
        for spline in (s for curve in self._system.all_curves() for s in curve.splines):
            knots, variable = np.array(spline.knots), self._system.variables.index(spline.of)

            def counts(columns: Array, knots: Array = knots, variable: int = variable) -> Indices:
                nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, columns[variable])
                return np.bincount(nearest, minlength=len(knots))

            found = counts(self._columns)
            if found.min() < _FEW_TRANSITIONS:
                found = sum(map(counts, self._problem.counted_columns()), np.zeros_like(found))
            own = np.array([self._system.index[name] for name in spline.values])
            bare = (found < _FEW_TRANSITIONS) & self._region.free[own]
            if bare.any():
                yield Caveat(
                    f"There is next to no data near the knots of {self._names(own[bare])} "
                    f"({spline.of} = {listing(f'{knot:.4g}' for knot in knots[bare])}), so their "
                    "values are extrapolated. Narrow the domain, or use fewer knots.",
                    undetermined=tuple(own[bare].tolist()),
                )

    def _flats(self) -> Iterator[Caveat]:
        groups = {tuple(np.flatnonzero(row).tolist()) for row in self._maximum.flat}
        for group in sorted(groups):
            names = self._names(np.array(group))
            text = f"The data cannot tell {names} apart. Fix one of them, or simplify the model."
            if len(group) == 1:
                text = f"The data say nothing of {names}. Fix it, or take it out of the model."
            yield Caveat(text, undetermined=group)
        vague = np.flatnonzero(
            (self._errors > np.abs(self._values)) & ~self._maximum.flat.any(axis=0)
        )
        if len(vague) > 1:
            factor = self._maximum.factor[:, vague] / self._errors[vague]
            tied = vague[(np.abs(factor.T @ factor) > _INSEPARABLE).sum(axis=1) > 1]
            if len(tied):
                yield Caveat(
                    f"The data can hardly tell {self._names(tied)} apart, so their errors are "
                    "rough. Fix one of them, or use confint(method='profile')."
                )
