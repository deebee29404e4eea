"""A fit as a table, in text and in HTML."""

import html
import math
import textwrap
from collections.abc import Sequence

from .._uncertainty.estimate import Estimate
from .._uncertainty.intervals import wald

_WIDTH = 92


def rounded(value: float, error: float) -> str:
    """`value` to the third digit of its error."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.6g}"
    last = math.floor(math.log10(error)) - 2
    size = math.floor(math.log10(max(abs(value), error)))
    if last >= -9 and size < 9:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{min(size - last, 16)}e}"


def _rows(estimate: Estimate) -> list[Sequence[str]]:
    system = estimate.system
    splines = [spline for curve in system.all_curves() for spline in curve.splines]
    knots = {
        name: f"{spline.of} = {knot:.4g}"
        for spline in splines
        for name, knot in zip(spline.values, spline.knots, strict=True)
    }
    rows = [["parameter", "estimate", "std. error", "95% low", "95% high", "knot"]]
    for i, (low, high) in enumerate(wald(estimate, 0.95)):
        name, error = system.names[i], estimate.stderr[i]
        spread = [rounded(number, error) for number in (error, low, high)]
        if not estimate.region.free[i]:
            spread = ["fixed", "", ""]
        elif not math.isfinite(error):
            spread = ["none" if math.isnan(error) else "infinite", "", ""]
        rows.append([name, rounded(estimate.values[i], error), *spread, knots.get(name, "")])
    return [row if knots else row[:-1] for row in rows]


def _heading(estimate: Estimate) -> list[str]:
    lines = []
    for equation in estimate.system.equations.each:
        terms = f"drift {equation.drift!r}, sigma {equation.sigma!r}"
        lines.append(f"{equation.state}: {terms}, noise {equation.noise!r}")
        lines += [f"{equation.state} is seen through {equation.measurement!r}"] * bool(
            equation.measurement
        )
    sampling = estimate.sampling
    counts = [f"{sampling.nobs:,} transitions by {estimate.method}"]
    at_gaps = "in gaps" if estimate.system.filtered else "left out at gaps"
    counts += [f"{sampling.gaps:,} {at_gaps}"] * (sampling.gaps > 0)
    counts += [f"{sampling.outside:,} outside the splines' domain"] * (sampling.outside > 0)
    state = "converged" if estimate.converged else "NOT converged"
    scores = f"log-likelihood {estimate.loglik:.3f}, AIC {estimate.aic:.1f}, BIC {estimate.bic:.1f}"
    if estimate.uncorrected is not None:
        scores = f"debiased by simulation from the maximum at log-likelihood {estimate.loglik:.3f}"
    return [*lines, ", ".join(counts), f"{scores}, {state}"]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The first column to the left, the others to the right."""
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


def as_html(estimate: Estimate) -> str:
    def tagged(tag: str, texts: Sequence[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    head, *body = _rows(estimate)
    rows = "".join(f"<tr>{tagged('td', row)}</tr>" for row in body)
    table = f"<table><thead><tr>{tagged('th', head)}</tr></thead><tbody>{rows}</tbody></table>"
    warnings = tagged("p", [f"Warning: {warning}" for warning in estimate.warnings])
    return f"<div>{tagged('div', _heading(estimate))}{table}{warnings}</div>"
