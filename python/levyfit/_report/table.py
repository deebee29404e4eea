"""A fit as a table, in text and in HTML."""

import html
import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._basics import listing
from .._files.dating import local_dates_of
from .._inference.estimate import Estimate
from .._inference.intervals import wald
from .._model.equations import Equations
from .._model.instants import instants
from .._model.terms import Polynomial, Spline

_WIDTH = 92


def rounded(value: float, error: float) -> str:
    """Format `value` to the decimal place of the third significant digit of `error`."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}"
    last = math.floor(math.log10(error)) - 2
    size = math.floor(math.log10(max(abs(value), error)))
    if last >= -9 and size < 9:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{min(size - last, 16)}e}"


def _labels(equations: Equations) -> dict[str, str]:
    """Labels for generated parameter names: a knot's position, or a polynomial's monomial."""
    labels: dict[str, list[str]] = {}
    for equation, role, part in equations.parts():
        state = equation.state
        own = labels.setdefault(equations.name(role, state), [])
        if isinstance(part, Polynomial):
            own += [monomial if part.of else "" for monomial in part._monomials(state)]
        elif isinstance(part, Spline):
            axes = ([f"{a.of or state} = {knot:.4g}" for knot in a.knots] for a in part._axes())
            own += map(", ".join, itertools.product(*axes))
    return {
        f"{stem}_{k}": text for stem, own in labels.items() for k, text in enumerate(own) if text
    }


def _rows(estimate: Estimate) -> list[Sequence[str]]:
    system = estimate.system
    knots = _labels(system.equations)
    has_knots = any(curve.splines for curve in system.all_curves())
    last = "knot" if has_knots else "monomial"
    rows = [["parameter", "estimate", "std. error", "95% low", "95% high", last]]
    for i, (low, high) in enumerate(wald(estimate, 0.95)):
        name, error = system.names[i], estimate.stderr[i]
        spread = [rounded(number, error) for number in (error, low, high)]
        if not estimate.region.free[i]:
            spread = ["fixed", "", ""]
        elif not math.isfinite(error):
            spread = ["none" if math.isnan(error) else "infinite", "", ""]
        rows.append([name, rounded(estimate.values[i], error), *spread, knots.get(name, "")])
    return [row if knots else row[:-1] for row in rows]


def _calendar(estimate: Estimate) -> list[str]:
    """For a dated record: what t means, and the date of each parameter that is an instant."""
    system, origin = estimate.system, estimate.sampling.origin
    if not (system.uses_time and origin and origin.calendar and origin.unit):
        return []
    positions = instants(system)
    dates = local_dates_of(np.append(0, estimate.values[positions]), origin)
    precision: Any = "D" if origin.unit in ("day", "week", "month", "year") else "s"
    zero, *others = np.datetime_as_string(dates.tz_localize(None).to_numpy(), precision)
    named = (f"; {system.names[i]} is {date}" for i, date in zip(positions, others, strict=True))
    return [f"t counts {origin.unit}s from {zero}{''.join(named)}"]


def _heading(estimate: Estimate) -> list[str]:
    lines = []
    for equation in estimate.system.equations.each:
        terms = f"drift {equation.drift!r}, sigma {equation.sigma!r}"
        lines.append(f"{equation.state}: {terms}, noise {equation.noise!r}")
        if equation.measurement:
            lines.append(f"{equation.state} is seen through {equation.measurement!r}")
    if hidden := estimate.system.equations.hidden:
        lines.append(f"hidden: {listing(hidden)}")
    if varying := estimate.system.equations.varying:
        lines.append(f"varying: {listing(varying.keys)}, by {varying.law!r}")
    lines += [f"varying: {key}, by {law!r}" for key, law in estimate.system.equations.effects]
    lines += _calendar(estimate)
    sampling, first = estimate.sampling, estimate.system.equations.first
    counts = [f"{sampling.nobs:,} transitions by {estimate.method}"]
    if first != "flat":
        counts = [f"{sampling.nobs:,} samples by {estimate.method}", f"first={first!r}"]
    at_gaps = "in gaps" if estimate.system.is_filtered else "left out at gaps"
    counts += [f"{sampling.gaps:,} {at_gaps}"] * (sampling.gaps > 0)
    counts += [f"{sampling.outside:,} outside the splines' domain"] * (sampling.outside > 0)
    state = "converged" if estimate.converged else "NOT converged"
    scores = f"log-likelihood {estimate.loglik:.3f}, AIC {estimate.aic:.1f}, BIC {estimate.bic:.1f}"
    if estimate.uncorrected is not None:
        scores = f"debiased by simulation from the maximum at log-likelihood {estimate.loglik:.3f}"
    return [*lines, ", ".join(counts), f"{scores}, {state}"]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Format rows as lines, with the first column left-aligned and the others right-aligned."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)


def as_text(estimate: Estimate) -> str:
    warnings = [paragraph(f"Warning: {warning}") for warning in estimate.warnings]
    blocks = (_heading(estimate), aligned(_rows(estimate)), warnings)
    return "\n\n".join("\n".join(block) for block in blocks if block)


def resilience_text(frame: Any) -> str:
    """A column for each basin, with the 95% intervals beside the values."""

    def cell(basin: Any, name: str) -> str:
        value, low, high = (basin.get(name + end, math.nan) for end in ("", "_low", "_high"))
        shown = f"{value:.0%}" if name.endswith("certainty") else f"{value:.4g}"
        return shown + f" ({low:.4g} to {high:.4g})" * bool(low < high)

    basins = [basin for _, basin in frame.iterrows()]
    names = [name for name in frame.columns if not name.endswith(("_low", "_high"))]
    rows = [[name.replace("_", " "), *(cell(basin, name) for basin in basins)] for name in names]
    return "\n".join(aligned([["basin", *map(str, frame.index)], *rows]))


def as_html(estimate: Estimate) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    head, *body = _rows(estimate)
    rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in body)
    table = f"<table><thead><tr>{tagged('th', head)}</tr></thead><tbody>{rows}</tbody></table>"
    warnings = tagged("p", [f"Warning: {warning}" for warning in estimate.warnings])
    return f"<div>{tagged('div', _heading(estimate))}{table}{warnings}</div>"
