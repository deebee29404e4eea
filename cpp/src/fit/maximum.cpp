#include "fit/maximum.hpp"

#include <algorithm>

#include "fit/ascent.hpp"
#include "fit/drift_step.hpp"
#include "fit/maximise.hpp"
#include "fit/start.hpp"

namespace levyfit::fitting {
namespace {

/// A curvature counts if it is within this factor of the one that its steps were chosen for.
constexpr double kExpectedWithin = 10;
/// Each new measurement takes shorter steps: long ones leave a curved valley.
constexpr double kReaches[] = {1, 0.1, 0.01};
/// Differences so many times longer than usual span about half a standard error.
constexpr double kAcrossKinks = 30;
constexpr int kMostResumptions = 4;
/// With less than this to gain, a Newton step ends the search and leaves the curvature valid.
constexpr double kNearlyThere = 10 * kTolerance;
/// With less than this to gain, a point is within a thousandth of a standard error.
constexpr double kFineTolerance = kTolerance / 1000;
constexpr std::size_t kPolishingSteps = 20;
/// The relative error that a bent ridge may leave in the curvature: the distance to the maximum, in
/// standard errors, times the nonlinearity.
constexpr double kCurvatureError = 1e-3;
/// A parameter takes part in a soft direction if that moves it by this share of its standard error
/// along the firm directions.
constexpr double kLeastShareOfError = 0.5;
/// A step along a soft direction shrinks by this factor until it gains, down to its rounding.
constexpr double kEscapeShrinkage = 0.2, kShortestEscape = 1e-11;

/// On the edge of a noise's range, the gradient does not tell where the maximum is.
Iterate try_edges(const Problem& problem, Iterate best) {
  for (const auto& driver : problem.dynamics().drivers) {
    const Constants constants(*problem.dynamics().graph, best.values);
    for (const auto& [part, number] : driver->edge_trials(constants)) {
      const auto position = as_parameter(part);
      if (!position || !problem.region.free(*position)) continue;
      Vector values = best.values;
      values[*position] = number;
      std::optional<Iterate> start = whiten(problem, problem.region.clip(std::move(values)));
      if (!start) continue;
      Iterate other = maximise(problem, std::move(*start), best.loglik);
      if (other.loglik > best.loglik - kTolerance) best = std::move(other);
    }
  }
  return best;
}

/// Beside a bent ridge the curvature is off in proportion to the slope that is left.
Iterate polished(const Problem& problem, Iterate at) {
  if (at.to_gain() >= kTolerance) return at;
  Ascent ascent(problem, at, at.directions);
  ascent.run(kPolishingSteps, kFineTolerance);
  at = ascent.best();
  if (at.to_gain() < kFineTolerance) return at;
  return step_straight_in_drifts(problem, at).value_or(at);
}

/// The data fix σ Δ^(1/α), so the ridge is straight in log σ, and bends in σ the more, the further
/// Δ is from 1. This is that bend over a standard error, in units of the ridge's width.
double nonlinearity_in_sigma(const Problem& problem, const Iterate& at) {
  const Vector errors = at.directions.column_norms();
  double largest = 0;
  for (const Value sigma : problem.dynamics().sigma) {
    const auto i = as_parameter(sigma);
    if (i) largest = std::max(largest, errors[*i] * errors[*i] * at.norms[*i] / at.values[*i]);
  }
  return largest;
}

/// A scale that heads for zero never arrives in its logarithm. So all that are within a standard
/// error of zero, were the others known, are tried there, where their part of the model drops out.
std::optional<Iterate> without_vague_scales(const Problem& problem, const Iterate& at) {
  Vector values = at.values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const bool is_vague = at.norms[i] > 0 && values[i] * at.norms[i] < 1;
    if (problem.region.links[i] == Link::log && is_vague) values[i] = 0;
  }
  std::optional<Iterate> start;
  if (values != at.values) start = whiten(problem, problem.region.clip(std::move(values)));
  if (start) start = maximise(problem, std::move(*start), at.loglik);
  return start && start->loglik > at.loglik - kTolerance ? start : std::nullopt;
}

struct Axes {
  /// Directions one standard error long, and those in which the likelihood fails to fall.
  Dense firm, soft;
};

/// Whether all eigenvalues are within kExpectedWithin of 1. Finding them would cost far more.
bool is_as_expected(const Dense& curvature) {
  Dense above = curvature, below = -1 * curvature;
  for (std::size_t i = 0; i < curvature.height; ++i) {
    above[i][i] -= 1 / kExpectedWithin;
    below[i][i] += kExpectedWithin;
  }
  return inverse_root(std::move(above)) && inverse_root(std::move(below));
}

Axes measure(const Problem& problem, const Iterate& at) {
  const Axes none = {Dense(0, at.values.size()), Dense(0, at.values.size())};
  if (at.directions.height == 0) return none;
  const auto along = [&](const Dense& directions, double reach) {
    const Totals here = {.gradient = at.gradient, .nodes = at.nodes};
    return 1 / (reach * reach) *
           problem.objective.curvature(at.values, here, reach * directions, problem.execution);
  };
  Dense directions = at.directions;
  Axes axes;
  double stiffest = 0;
  for (const double reach : kReaches) {
    const Dense curvature = along(directions, reach);
    if (!all_finite(curvature.entries)) return none;
    if (is_as_expected(curvature)) return {*inverse_root(curvature) * directions, none.soft};
    const auto [sizes, vectors] = eigensystem(curvature);
    Dense principal = vectors * directions;
    axes = none;
    for (std::size_t k = 0; k < sizes.size(); ++k) {
      const bool is_firm = sizes[k] > 1 / kExpectedWithin;
      if (!is_firm) axes.soft.append(principal[k]);
      for (double& entry : principal[k]) entry /= std::sqrt(sizes[k]);
      if (is_firm) axes.firm.append(principal[k]);
    }
    // The scores misjudge the curvature where the model is wrong. A real one shows again.
    if (std::ranges::min(sizes) > 0) directions = std::move(principal);
    stiffest = std::ranges::max(sizes);
  }
  if (stiffest < kExpectedWithin) return axes;
  // Where a term has a corner, the maximum may lie on a kink, whose curvature grows as the
  // differences shrink. What the errors need is the curvature across it.
  const Dense across = along(at.directions, kAcrossKinks);
  if (is_as_expected(across)) return {*inverse_root(across) * at.directions, none.soft};
  return axes;
}

/// The first higher point found along a direction, or else `from`.
Iterate escape(const Problem& problem, const Iterate& from, std::span<const double> direction,
               double sign) {
  Ascent ascent(problem, from, {1, direction.size(), {direction.begin(), direction.end()}});
  for (double length = 1; length > kShortestEscape; length *= kEscapeShrinkage) {
    if (ascent.evaluate({sign * length}).gain > 0) break;
  }
  return ascent.best();
}

/// Appends the soft directions to `flat`, each without the parameters that it hardly moves.
void add_soft(const Axes& axes, Dense& flat) {
  const Vector errors = axes.firm.column_norms();
  for (std::size_t k = 0; k < axes.soft.height; ++k) {
    Vector part(errors.size());
    for (std::size_t i = 0; i < part.size(); ++i) {
      if (std::abs(axes.soft[k][i]) > kLeastShareOfError * errors[i]) part[i] = axes.soft[k][i];
    }
    flat.append(inner(part, part) > 0 ? part : axes.soft[k]);
  }
}

/// Moves `at` to the end of its Newton step, if that gains. Only its value is kept up to date.
void finish(const Problem& problem, Vector end, Iterate& at) {
  const Request request = {.kind = Request::Kind::value, .nodes = at.nodes};
  const double loglik = problem.objective.evaluate(end, request, problem.execution).value;
  if (!(loglik > at.loglik)) return;
  at.values = std::move(end);
  at.loglik = loglik;
}

/// One measurement of the Hessian. Its point is the best that this leads to.
Maximum examine(const Problem& problem, const Iterate& at) {
  const Axes axes = measure(problem, at);
  Ascent newton(problem, at, axes.firm);
  const Vector& slope = newton.first_slope();
  const double to_gain = inner(slope, slope) / 2;
  bool stationary = to_gain < kNearlyThere;
  if (!stationary) newton.run(2 * slope.size() + kPolishingSteps, kEnough);
  Iterate best = newton.best();
  for (const double sign : {1, -1}) {
    for (std::size_t k = 0; k < axes.soft.height; ++k) {
      Iterate other = escape(problem, at, axes.soft[k], sign);
      if (other.loglik <= best.loglik + kTolerance) continue;
      best = std::move(other);
      stationary = false;
    }
  }
  if (stationary && to_gain > kFineTolerance) finish(problem, newton.chart().point(slope), best);
  stationary &= axes.firm.height + axes.soft.height == at.directions.height;
  add_soft(axes, best.flat);
  return {std::move(best), axes.firm, stationary, stationary && axes.soft.height == 0};
}

}  // namespace

Maximum verify(const Problem& problem, Iterate iterate) {
  iterate = polished(problem, try_edges(problem, std::move(iterate)));
  Maximum found = examine(problem, iterate);
  for (int resumptions = 1; resumptions < kMostResumptions; ++resumptions) {
    if (found.stationary || found.loglik == iterate.loglik) break;
    std::optional<Iterate> start = whiten(problem, found.values);
    if (!start) break;
    iterate = maximise(problem, std::move(*start));
    found = examine(problem, iterate);
  }
  if (!found.verified) {
    if (const auto simpler = without_vague_scales(problem, found)) {
      if (Maximum other = examine(problem, *simpler); other.verified) found = std::move(other);
    }
  }
  // The value to report is the one that anyone gets who evaluates the likelihood at this point.
  if (found.nodes) {
    const double own =
        problem.objective.evaluate(found.values, {Request::Kind::value}, problem.execution).value;
    if (std::isfinite(own)) found.loglik = own;
  }
  return found;
}

std::optional<Maximum> fit_regular(const Problem& problem, Vector known) {
  std::optional<Vector> values = linear_start(problem, std::move(known));
  std::optional<Iterate> start = values ? whiten(problem, std::move(*values)) : std::nullopt;
  if (!start) return std::nullopt;
  Iterate top = maximise(problem, std::move(*start));
  // Inside the bounds, a nearly straight ridge needs no polishing.
  const double distance = std::sqrt(2 * top.to_gain());
  if (!top.nodes && std::ranges::count(top.pinned, true) == 0 &&
      distance * (nonlinearity(problem, top) + nonlinearity_in_sigma(problem, top)) <
          kCurvatureError) {
    if (Maximum found = examine(problem, top); found.verified) return found;
  }
  return verify(problem, std::move(top));
}

}  // namespace levyfit::fitting
