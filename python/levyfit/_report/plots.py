"""Pictures of a fit, by matplotlib."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._analysis.effects import effect_columns
from .._analysis.long_run import Stationary
from .._analysis.persistence import Copies
from .._analysis.residuals import residuals
from .._analysis.smoothing import hidden_names, smooth
from .._basics import Array, DataError, Indices, ModelError
from .._diagnosis.causes.evidence import normal_scores
from .._files.doubts import collected_warnings
from .._inference.curves import band
from .._inference.estimate import Estimate
from .._likelihood.problem import Problem, is_autonomous
from .._model.variation import REGIME
from .._series.observations import Observations
from .palette import ACCENT, INK
from .phase_plane import draw_flow

PANELS = ("series", "drift", "sigma", "potential", "residuals")
WIDE_PANELS = ("history", "simulations")
_SIMULATIONS = 3
_POINTS = 400
# More points than this only slow the drawing.
_MOST_DRAWN = 4000


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError:
        raise ImportError("Plots need levyfit's extra: pip install '.[plot]'.") from None
    return matplotlib.pyplot


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


@dataclass(frozen=True)
class Painter:
    """Draws the panels of `Fit.plot`. In its methods, `k` is the index of a state."""

    estimate: Estimate
    # These raise a ValueError if the fit has no data, or no stationary density.
    problem: Callable[[], Problem]
    stationary: Callable[[], Stationary]

    def figure(self, states: list[int], has_data: bool) -> Any:
        system = self.estimate.system
        panels = [p for p in PANELS if has_data or p not in ("series", "residuals")]
        if not is_autonomous(system):
            panels.remove("potential")
        layout = [[f"{panel} {k}" for panel in panels] for k in states]
        if len(states) == 1 and has_data:
            layout = [layout[0][:1] * (len(panels) - 1), layout[0][1:]]
        if system.variation and has_data and hidden_names(system):
            # Put this panel under the series, with the same width.
            below = ["varying 0" if "series" in label else "." for label in layout[0]]
            layout.insert(len(states), below)
        if system.effects and has_data:
            layout.insert(len(states), ["trajectories 0"] * len(layout[0]))
        if len(states) == len(system.states) == 2:
            layout = [[*row, "flow 0", "flow 0"] for row in layout]
        size = (3.1 * len(layout[0]), 2.7 * len(layout))
        figure, axes = pyplot().subplot_mosaic(layout, figsize=size, layout="constrained")
        for label, ax in axes.items():
            panel, k = label.split()
            self.draw(panel, int(k), ax)
        return figure

    def draw(self, panel: str, k: int, ax: Any) -> None:
        if panel in ("drift", "sigma"):
            self._term(panel, k, ax)
        else:
            getattr(self, f"_{panel}")(k, ax)

    def _flow(self, _: int, ax: Any) -> None:
        try:
            states = self.problem().states(self.estimate.values)
        except DataError:
            states = None
        draw_flow(self.estimate, states, ax)

    def _span(self, variable: int) -> Array:
        system = self.estimate.system
        low, _, high = self.estimate.sampling.ranges[variable]
        for axis in (axis for curve in system.all_curves() for axis in curve.axes):
            if axis.of == system.variables[variable]:
                low, high = min(low, axis.knots[0]), max(high, axis.knots[-1])
        return np.linspace(low, high, _POINTS)

    def _series(self, k: int, ax: Any) -> None:
        data = self.problem().data
        x = np.where(np.isfinite(data.states[k]), data.states[k], np.nan)
        times = data.time_at(rows := _drawn_rows(x, data))
        system, values = self.estimate.system, self.estimate.values
        if system.states[k] in hidden_names(system):
            median, low, high = ends = self.problem().smooth(values, 0.95)[k][:, rows]
            if system.counts:
                others = data.columns(rows)[1:]
                median, low, high = (
                    system.counts.at(values, np.vstack([own, others])) for own in ends
                )
            ax.plot(times, x[rows], ".", color="0.6", markersize=1.5, label="samples")
            ax.fill_between(times, low, high, color=INK, alpha=0.25, linewidth=0)
            ax.plot(
                times,
                median,
                color=INK,
                linewidth=0.7,
                label=f"{'mean' if system.counts else 'hidden state'}, 95% band",
            )
            ax.legend(loc="best", fontsize="small", ncols=2)
        else:
            ax.plot(times, x[rows], color=INK, linewidth=0.5)
        ax.set(xlabel="t", ylabel="count" if system.counts else system.states[k], title="series")
        ax.margins(x=0)

    def _history(self, k: int, ax: Any) -> None:
        """The residuals over time, which reveal volatility clustering, spikes and trends."""
        problem = self.problem()
        scores = normal_scores(residuals(problem, self.estimate)[1][k])
        rows = _drawn_rows(scores, problem.data)
        ax.plot(problem.data.time_at(rows + 1), scores[rows], ".", color=INK, markersize=1.5)
        for bound in ndtri([0.005, 0.995]):
            ax.axhline(bound, color=ACCENT, linewidth=0.8)
        ax.set(xlabel="t", ylabel="normal score", title="residuals, with the bounds of 99%")
        ax.margins(x=0)

    def _simulations(self, k: int, ax: Any) -> None:
        copies = Copies(self.problem(), self.estimate)
        data, name = copies.record, self.estimate.system.states[k]
        for number, x in enumerate([*copies.first(_SIMULATIONS, k), None]):
            style = {"color": "0.7", "label": None if number else "simulations"}
            if x is None:
                x, style = data.states[k], {"color": INK, "label": "record"}
            rows = _drawn_rows(x, data)
            ax.plot(data.time_at(rows), x[rows], linewidth=0.5, **style)
        ax.legend(loc="best", fontsize="small", ncols=2)
        ax.set(xlabel="t", ylabel=name, title="the record beside simulations")
        ax.margins(x=0)

    def _varying(self, _: int, ax: Any) -> None:
        system, problem = self.estimate.system, self.problem()
        if not (names := [name for name in hidden_names(system) if name not in system.states]):
            raise ModelError(
                "This panel needs a model with Wandering or Regimes, and no averaging."
            )
        rows = np.arange(0, problem.data.rows, problem.data.rows // _MOST_DRAWN + 1)
        found = smooth(problem, self.estimate.values, names[0], 0.95)
        times, columns = problem.data.time_at(rows), [own[rows] for own in found.values()]
        if names[0] == REGIME:
            # Each regime has its share of the height, and a darker shade than the one before.
            tops = np.cumsum(columns[::-1], axis=0)[::-1]
            for regime in range(1, len(tops)):
                bottom = tops[regime] - columns[regime]
                shade, label = 0.7 * regime / (len(tops) - 1), f"regime {regime}"
                ax.fill_between(
                    times, bottom, tops[regime], color=INK, alpha=shade, linewidth=0, label=label
                )
            ax.legend(loc="upper right", fontsize="small", ncols=len(tops))
            ax.set(ylim=(0, 1), ylabel="probability", title="regimes")
        else:
            ax.fill_between(times, *columns[1:], color=INK, alpha=0.25, linewidth=0)
            ax.plot(times, columns[0], color=INK, linewidth=0.7)
            is_factor = system.variation and system.variation.keys[0].position is None
            ax.set(ylabel="factor on " * bool(is_factor) + names[0], title=f"{names[0]}, 95% band")
        ax.set_xlabel("t")
        ax.margins(x=0)

    def _trajectories(self, _: int, ax: Any) -> None:
        """A caterpillar plot of each random effect: the sorted estimates with their intervals."""
        columns = effect_columns(self.problem(), self.estimate.values, 0.95)
        effects = self.estimate.system.effects
        if len(effects) > 1:
            ax.set_axis_off()
        for k, effect in enumerate(effects):
            name, width = effect.key.name, 1 / len(effects)
            own = ax if len(effects) == 1 else ax.inset_axes([(k + 0.2) * width, 0, 0.8 * width, 1])
            order = columns[name].argsort()[:: len(columns[name]) // _MOST_DRAWN + 1]
            median, low, high = (columns[name + end][order] for end in ("", "_low", "_high"))
            shares = (np.arange(len(order)) + 0.5) / len(order)
            own.vlines(shares, low, high, color=INK, alpha=0.25, linewidth=0.8)
            own.plot(shares, median, ".", color=INK, markersize=3)
            own.axhline(effect.key.centre(self.estimate.values), color=ACCENT, linewidth=0.8)
            own.set(
                xlabel="share of the trajectories",
                ylabel="factor on " * (effect.key.position is None) + name,
                title=f"{name} by trajectory, 95% intervals",
            )

    def _term(self, role: str, k: int, ax: Any) -> None:
        """Plot the drift or sigma against its own state, or else against its first argument.

        All other variables are held at their medians.
        """
        estimate, curve = self.estimate, self.estimate.system.curves[k][role]
        name = (
            curve.state
            if curve.state in curve.arguments or not curve.arguments
            else curve.arguments[0]
        )
        along = curve.variables.index(name)

        def at(places: Any) -> Array:
            columns = np.outer(
                [median for _, median, _ in estimate.sampling.ranges], np.ones(len(places))
            )
            columns[along] = places
            return band(estimate, curve, columns, 0.95)

        values, low, high = at(span := self._span(along))
        ax.fill_between(span, low, high, color=INK, alpha=0.2, linewidth=0)
        ax.plot(span, values, color=INK)
        if knots := [knot for axis in curve.axes if axis.of == name for knot in axis.knots]:
            ax.plot(knots, at(knots)[0], "o", color=ACCENT, markersize=4)
        ax.axhline(0, color="0.6", linewidth=0.6)
        others = " (others at their medians)" if len(curve.arguments) > 1 else ""
        symbol = "μ" if role == "drift" else "σ"
        ax.set(xlabel=name + others, ylabel=f"{symbol} of {curve.state}", title=f"{role}, 95% band")

    @collected_warnings()
    def _potential(self, k: int, ax: Any) -> None:
        ax.set(xlabel=self.estimate.system.states[k], ylabel="−log p", title="potential")
        try:
            stationary = self.stationary()
        except ModelError:
            ax.text(0.5, 0.5, "no stationary density", ha="center", transform=ax.transAxes)
            return
        ax.plot(span := self._span(k), stationary.potential(span), color=INK)
        for points, marker in zip(stationary.turning_points(), "v^", strict=True):
            shown = np.array([x for x in points if span[0] <= x <= span[-1]])
            ax.plot(shown, stationary.potential(shown), marker, color=ACCENT, markersize=5)

    def _residuals(self, k: int, ax: Any) -> None:
        if k not in (system := self.estimate.system).states_with_density:
            ax.text(
                0.5,
                0.5,
                "no noise" if k in system.sampled else "hidden",
                ha="center",
                transform=ax.transAxes,
            )
            ax.set_axis_off()
            return
        uniform = residuals(self.problem(), self.estimate)[1][k]
        uniform = np.sort(uniform[np.isfinite(uniform)])
        # Thin the ranks evenly on the normal scale, which keeps every extreme residual.
        ranks = np.unique(
            np.rint((len(uniform) - 1) * ndtr(np.linspace(-6, 6, _MOST_DRAWN))).astype(int)
        )
        expected, seen = (
            ndtri((ranks + 0.5) / len(uniform)),
            ndtri(uniform[ranks].clip(1e-16, 1 - 1e-16)),
        )
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8)
        ax.plot(expected, seen, ".", color=INK, markersize=2)
        ax.set(xlabel="expected normal score", ylabel="observed", title="residual Q–Q")


def _drawn_rows(x: Array, data: Observations) -> Indices:
    """The rows to plot. A long series keeps each block's minimum and maximum, to show all jumps."""
    if (stride := 2 * len(x) // _MOST_DRAWN) <= 2:
        return np.arange(len(x))
    whole = x[: len(x) // stride * stride].reshape(-1, stride)
    picks = [np.nan_to_num(sign * whole, nan=-np.inf).argmax(axis=1) for sign in (-1, 1)]
    joints = [piece.stop for piece in data.trajectories[:-1] if piece.stop < len(x)]
    return np.unique([*(picks + stride * np.arange(len(whole))).ravel(), *joints])


def draw_explanation(
    labels: list[str], alphas: list[tuple[float, float, float]], best: Painter
) -> Any:
    """α and its interval as each cause is allowed for, above the panels of the `best` fit."""
    system = best.estimate.system
    panels = [
        "series",
        *["varying"] * bool(system.variation),
        *["trajectories"] * bool(system.effects),
    ]
    heights = [0.8 + 0.3 * len(labels), *[2.2] * len(panels)]
    figure = pyplot().figure(figsize=(8, sum(heights)), layout="constrained")
    upper, lower = figure.subfigures(2, height_ratios=[heights[0], sum(heights[1:])])
    top, (values, low, high) = upper.subplots(), np.reshape(alphas, (-1, 3)).T
    top.hlines(range(len(labels)), low, high, color=INK)
    top.plot(values, range(len(labels)), "o", color=ACCENT, markersize=5)
    top.axvline(2, color="0.6", linewidth=0.8)
    top.set_yticks(range(len(labels)), labels)
    top.set(ylim=(len(labels) - 0.5, -0.5), title="α of stable noise, with its 95% interval")
    for panel, ax in zip(panels, lower.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        best.draw(panel, 0, ax)
    return figure


def draw_points(x: Array, values: Array, reach: Array, ax: Any) -> Any:
    ax = axes_or_new(ax)
    ax.errorbar(x, values, reach, fmt="s", color="0.2", markersize=3, linewidth=0.8)
    return ax


def draw_arrows(places: Array, speeds: Array, ax: Any) -> Any:
    ax = axes_or_new(ax)
    ax.quiver(*places.T, *speeds.T, angles="xy", color="0.2", zorder=3)
    return ax


def draw_batch_estimates(frame: Any, names: list[str]) -> Any:
    """The parameters of a batch against its index, with bands of two standard errors."""
    size = (7, 0.6 + 1.4 * len(names))
    figure, axes = pyplot().subplots(
        len(names), sharex=True, squeeze=False, figsize=size, layout="constrained"
    )
    numeric = frame.index.dtype.kind in "iufM"
    places = frame.index.to_numpy() if numeric else np.arange(len(frame))
    for k, (name, ax) in enumerate(zip(names, axes[:, 0], strict=True)):
        values, reach = frame.iloc[:, 2 * k].to_numpy(), 2 * frame.iloc[:, 2 * k + 1].to_numpy()
        ax.fill_between(places, values - reach, values + reach, color=INK, alpha=0.2, linewidth=0)
        ax.plot(places, values, ".-", color=INK, markersize=3, linewidth=1)
        ax.set_ylabel(name)
    axes[-1, 0].set_xlabel(frame.index.name if numeric else "position")
    return figure
