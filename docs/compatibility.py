"""Writes the table of docs/compatibility.md, by asking levyfit about each pair of features.

Each model is bound to a tiny series, as `fit` would bind it, but is not fitted. The answer is read
from the traits of the evaluator that serves the model, or from the error that refuses it.
"""

import functools
import itertools
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import levyfit as lf
from levyfit._likelihood.domains import bind
from levyfit._likelihood.problem import Problem
from levyfit._model.model import equations_of
from levyfit._model.noises.base import Noise
from levyfit._series.observe import observe

PAGE = Path(__file__).with_suffix(".md")
_TABLE = re.compile(r"(?<=<!-- compatibility -->\n).*?(?=<!-- end -->)", re.DOTALL)
# Enough trajectories to estimate the law of their first states, and samples to place knots.
_TRAJECTORIES, _SAMPLES = 3, 12


class Case(NamedTuple):
    """A model and its sampling. The defaults are the base model, to which features are added."""

    noise: Noise = lf.Gaussian()
    method: str = "flow"
    measurement: lf.Measurement | None = None
    # The laws of the drift's first and second parameter.
    varying: tuple[lf.Wandering | lf.Regimes | lf.PerTrajectory, ...] = ()
    # None, "sampled" or "hidden".
    second_state: str | None = None
    has_uneven_steps: bool = False
    has_input: bool = False
    has_time: bool = False
    has_spline: bool = False


class Feature(NamedTuple):
    """A value for one field of `Case`."""

    field: str
    value: Any


class Answer(NamedTuple):
    word: str
    refusal: str = ""


_NOISES = {
    "`Stable` noise": Feature("noise", lf.Stable()),
    "`Tempered` noise": Feature("noise", lf.Tempered()),
    "`Jumps` noise": Feature("noise", lf.Jumps()),
}
_VARYING = {
    "`Wandering`": Feature("varying", (lf.Wandering(),)),
    "`Regimes`": Feature("varying", (lf.Regimes(),)),
    "`PerTrajectory`": Feature("varying", (lf.PerTrajectory(),)),
}
_STATES = {
    "system": Feature("second_state", "sampled"),
    "hidden state": Feature("second_state", "hidden"),
}
ROWS = {
    **_NOISES,
    "normal error": Feature("measurement", lf.Measurement(0.1)),
    "Student error": Feature("measurement", lf.Measurement(0.1, df=4)),
    "outliers": Feature("measurement", lf.Measurement(0.1, outliers=0.05, outlier_scale=1)),
    "rounding": Feature("measurement", lf.Measurement(rounding=1)),
    "averaging": Feature("measurement", lf.Measurement(averaging=1)),
    "counts": Feature("measurement", lf.Measurement(counts="exp(x)")),
    **_VARYING,
    **_STATES,
    "uneven steps": Feature("has_uneven_steps", True),
    "an input": Feature("has_input", True),
    "time in a term": Feature("has_time", True),
    "a spline": Feature("has_spline", True),
}
# A column stands for several features only while they all get the same answers.
COLUMNS = {
    "`flow`": [Feature("method", "flow")],
    "`euler`": [Feature("method", "euler")],
    "`hermite`": [Feature("method", "hermite")],
    "`propagator`": [Feature("method", "propagator")],
    "non-Gaussian noise": [*_NOISES.values()],
    **{name: [feature] for name, feature in (_VARYING | _STATES).items()},
}


def combined(first: Feature, second: Feature) -> Case | None:
    """The base model with both features, or None if they are alternatives to each other."""
    if first.field != second.field:
        return Case(**dict([first, second]))
    if first.field == "varying" and first != second:
        return Case(varying=first.value + second.value)
    return None


def model_of(case: Case) -> lf.Model:
    formula = "a*x - b*x^3" + " + rain" * case.has_input + " + sin(t)" * case.has_time
    formula += " + v" * bool(case.second_state)
    drift = lf.Spline(4) + formula if case.has_spline else formula
    varying = dict(zip("ab", case.varying, strict=False)) or None
    if not case.second_state:
        return lf.Model(drift, "c", noise=case.noise, measurement=case.measurement, varying=varying)
    return lf.Model(
        {"x": drift, "v": "-k*v"},
        {"x": "c", "v": "d"},
        noise={"x": case.noise, "v": lf.Gaussian()},
        measurement={"x": case.measurement} if case.measurement else None,
        varying=varying,
        hidden="v" if case.second_state == "hidden" else None,
    )


def how_served(case: Case, first: str | None) -> str:
    """The table's word for the likelihood of the case. It raises the refusal, if there is one."""
    equations, rng = equations_of(model_of(case)), np.random.default_rng(0)
    # Whole positive numbers are valid as counts and as rounded values too.
    samples = rng.integers(1, 9, (_TRAJECTORIES, _SAMPLES, len(equations.sampled))).astype(float)
    times = list(rng.uniform(0.05, 0.15, (_TRAJECTORIES, _SAMPLES)).cumsum(axis=1))
    dt, t = (None, times) if case.has_uneven_steps else (0.1, None)
    inputs = {"rain": times} if case.has_input else None
    observed = observe(list(samples), equations.sampled, dt, t, inputs, None, None)
    observed = observed.with_hidden(equations.states, equations.hidden)
    system = bind(equations, observed, first)
    system.require_likelihood()
    evaluator = Problem(system, observed, case.method, threads=1).evaluator
    if system.needs_debiasing:
        return "debiased"
    if evaluator.gives_moments:
        return "moments"
    return "grid" if evaluator.has_nodes else "yes"


@functools.cache
def answer(case: Case | None) -> Answer:
    if case is None:
        return Answer("")
    # Where only the default law of the first state is refused, the user has a way out.
    for first, suffix in ((None, ""), ("flat", "†")):
        try:
            return Answer(how_served(case, first) + suffix)
        except (lf.ModelError, lf.DataError) as error:
            refusal = str(error)
    return Answer("no", refusal)


def require_omitted_pairs_to_work() -> None:
    """The page says that two features without a column work together as each does alone."""
    shown = [feature for features in COLUMNS.values() for feature in features]
    omitted = {name: feature for name, feature in ROWS.items() if feature not in shown}
    for names in itertools.combinations(omitted, 2):
        features = [omitted[name] for name in names]
        alone = [answer(Case(**dict([feature]))) for feature in features]
        if (case := combined(*features)) and answer(case) not in alone:
            raise ValueError(f"One of {names} needs a column: together they give {answer(case)}.")


def table() -> str:
    """The table in Markdown, followed by the numbered refusals."""
    require_omitted_pairs_to_work()
    refusals: dict[str, int] = {}

    def cell(row: str, column: str) -> str:
        found, *others = {answer(combined(ROWS[row], feature)) for feature in COLUMNS[column]}
        if others:
            raise ValueError(f"Split the column {column!r}: its features differ for {row!r}.")
        if not found.refusal:
            return found.word
        return f"{found.word} ({refusals.setdefault(found.refusal, len(refusals) + 1)})"

    rows = [["", *COLUMNS], *([row, *(cell(row, column) for column in COLUMNS)] for row in ROWS)]
    head, *body = [f"| {' | '.join(row)} |" for row in rows]
    lines = [head, "|---" * len(rows[0]) + "|", *body, ""]
    lines += ["The numbers refer to the messages with which levyfit refuses a combination:", ""]
    lines += [f"{number}. {refusal}" for refusal, number in refusals.items()]
    return "\n".join([*lines, "", ""])


def fresh_page() -> str:
    before, after = _TABLE.split(PAGE.read_text())
    return before + table() + after


if __name__ == "__main__":
    PAGE.write_text(fresh_page())
