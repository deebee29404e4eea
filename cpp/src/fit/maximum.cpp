#include "fit/maximum.hpp"

#include <algorithm>

#include "fit/ascent.hpp"
#include "fit/curvature.hpp"
#include "fit/drift_step.hpp"
#include "fit/maximise.hpp"
#include "fit/nonlinearity.hpp"
#include "fit/start.hpp"

namespace levyfit::fitting {
namespace {

constexpr int kMostResumptions = 4;
/// With less than this to gain, a point is within a thousandth of a standard error.
constexpr double kFineTolerance = kTolerance / 1000;
/// With less than this it is within 0.005 standard errors, and a last Newton step is not worth its
/// cost.
constexpr double kNegligibleGain = kTolerance / 40;
constexpr std::size_t kPolishingSteps = 20;
/// Near the maximum on a curved ridge, each scoring step cuts the distance about tenfold.
constexpr int kMostScoringSteps = 5;
/// Beyond this nonlinearity of a drift, standard errors from the Hessian are off by more than a few
/// percent.
constexpr double kMostNonlinearForHessian = 100;
/// A parameter takes part in a soft direction (see Axes) if the direction moves it by this share of
/// its standard error along the firm directions.
constexpr double kLeastShareOfError = 0.5;
/// A step along a soft direction shrinks by the first factor until the likelihood rises, or until
/// its length falls to the second, where any gain is rounding error.
constexpr double kEscapeShrinkage = 0.2, kShortestEscape = 1e-11;

/// At the edge of a noise parameter's range the gradient is no guide, so refit from the trial
/// values that the noise proposes.
Iterate try_edges(const Problem& problem, Iterate best) {
  for (const auto& driver : problem.dynamics().drivers) {
    const Constants constants(*problem.dynamics().graph, best.values);
    for (const auto& [part, number] : driver->edge_trials(constants)) {
      const auto position = as_parameter(part);
      if (!position || !problem.region.free(*position)) continue;
      Vector values = best.values;
      values[*position] = number;
      const auto other = maximise_from(problem, std::move(values), best.loglik);
      if (other && other->loglik > best.loglik - kTolerance) best = *other;
    }
  }
  return best;
}

/// Tightens the convergence: on a curved ridge, the error of the Hessian grows with the gradient.
Iterate polished(const Problem& problem, Iterate at) {
  // With quadrature nodes, so small a gain is lost in the error of the quadrature.
  if (at.predicted_gain() >= kTolerance || at.nodes) return at;
  Ascent ascent(problem, at, at.directions);
  ascent.run(kPolishingSteps, kFineTolerance);
  // Near a saddle the ascent may go far. The preconditioner and pinned parameters are then stale.
  if (ascent.best().loglik > at.loglik + kNearlyThere) {
    return maximise_from(problem, ascent.best().values).value_or(ascent.best());
  }
  at = ascent.best();
  // On a curved ridge, even so short a move changes the preconditioner.
  if (nonlinearity_at(problem, at) > 1) at = whiten(problem, at.values).value_or(at);
  if (at.predicted_gain() < kFineTolerance) return at;
  return step_straight_in_drifts(problem, at).value_or(at);
}

/// On a log scale, a scale parameter never reaches 0. So refit from 0 for every scale that is
/// within one conditional standard error of 0. Empty if there is none, or the fit is worse.
std::optional<Iterate> without_vague_scales(const Problem& problem, const Iterate& at) {
  Vector values = at.values;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const bool is_vague = at.norms[i] > 0 && values[i] * at.norms[i] < 1;
    if (problem.region.links[i] == Link::log && is_vague) values[i] = 0;
  }
  if (values == at.values) return std::nullopt;
  const auto end = maximise_from(problem, std::move(values), at.loglik);
  return end && end->loglik > at.loglik - kTolerance ? end : std::nullopt;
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

/// Moves `at` to the `end` of a Newton step, if that gains. Updates only `values` and `loglik`.
void finish(const Problem& problem, Vector end, Iterate& at) {
  const Request request = {.kind = Request::Kind::value, .nodes = at.nodes};
  const double loglik = problem.objective.evaluate(end, request, problem.execution).value;
  if (!(loglik > at.loglik)) return;
  at.values = std::move(end);
  at.loglik = loglik;
}

/// Measures the Hessian, tries a Newton step and each soft axis, and returns the best point.
Maximum examine(const Problem& problem, const Iterate& at, double nonlinearity) {
  const Axes axes = principal_axes(problem, at, nonlinearity);
  Ascent newton(problem, at, axes.firm);
  const Vector& slope = newton.first_slope();
  const double predicted_gain = inner(slope, slope) / 2;
  bool stationary = predicted_gain < kNearlyThere;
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
  if (stationary && predicted_gain > kNegligibleGain)
    finish(problem, newton.chart().point(slope), best);
  stationary &= axes.firm.height + axes.soft.height == at.directions.height;
  add_soft(axes, best.flat);
  return {std::move(best), axes.firm, stationary, stationary && axes.soft.height == 0};
}

bool is_near_enough_for_hessian(const Iterate& at, double nonlinearity) {
  return at.predicted_gain() < gain_left_for_hessian(at, nonlinearity);
}

/// As `examine`, but first moves nearer to the maximum. On a ridge that curves within a standard
/// error (a nonlinearity above 1), the Hessian needs a point so near that the gain is lost in
/// rounding. So the last scoring steps are judged by the gradient.
///
/// On a far more sharply curved ridge, as when a fold of the drift lies far from the data, finite
/// differences cannot measure the Hessian. The outer product of the scores (BHHH) then gives the
/// standard errors, since it does not depend on how the model is parameterised.
Maximum approach_and_examine(const Problem& problem, Iterate at) {
  const double of_drifts = nonlinearity_in_drifts(problem, at);
  const double nonlinearity = of_drifts + nonlinearity_in_sigma(problem, at);
  if (of_drifts > kMostNonlinearForHessian) {
    if (at.predicted_gain() < kNearlyThere) return {at, at.directions, true, true};
    // The scores point further along the ridge, so the Hessian cannot vouch for this point. It may
    // still show that the ridge is flat, and then no maximum is claimed.
    Maximum found = examine(problem, at, nonlinearity);
    if (found.verified) found.stationary = found.verified = false;
    return found;
  }
  std::optional<Iterate> next = at;
  for (int k = 0;
       k < kMostScoringSteps && nonlinearity > 1 && !is_near_enough_for_hessian(at, nonlinearity);
       ++k) {
    next = whiten(problem, end_of_scoring_step(problem, *next));
    if (!next || next->predicted_gain() > kNearlyThere) break;
    if (next->predicted_gain() < at.predicted_gain() && next->loglik > at.loglik - kFineTolerance)
      at = *next;
  }
  return examine(problem, at, nonlinearity);
}

}  // namespace

Maximum verify(const Problem& problem, Iterate iterate) {
  iterate = polished(problem, try_edges(problem, std::move(iterate)));
  Maximum found = approach_and_examine(problem, iterate);
  for (int resumptions = 1; resumptions < kMostResumptions; ++resumptions) {
    if (found.stationary || found.loglik == iterate.loglik) break;
    const auto higher = maximise_from(problem, found.values);
    if (!higher) break;
    iterate = *higher;
    found = approach_and_examine(problem, iterate);
  }
  if (!found.verified) {
    if (const auto simpler = without_vague_scales(problem, found)) {
      if (Maximum other = approach_and_examine(problem, *simpler); other.verified)
        found = std::move(other);
    }
  }
  // Report the value on nodes placed for this point, so that a fresh evaluation reproduces it.
  if (found.nodes) {
    const double own =
        problem.objective.evaluate(found.values, {Request::Kind::value}, problem.execution).value;
    if (std::isfinite(own)) found.loglik = own;
  }
  return found;
}

std::optional<Maximum> fit_regular(const Problem& problem, Vector known) {
  std::optional<Vector> values = linear_start(problem, std::move(known));
  std::optional<Iterate> top =
      values ? whiten(problem, problem.region.clip(std::move(*values))) : std::nullopt;
  if (!top) return std::nullopt;
  top = maximise(problem, std::move(*top), -kInfinity, Aim::hessian);
  // Inside the bounds, a nearly straight ridge needs no polishing.
  const double nonlinearity = nonlinearity_at(problem, *top);
  if (!top->nodes && std::ranges::count(top->pinned, true) == 0 &&
      nonlinearity <= kMostNonlinearForHessian && is_near_enough_for_hessian(*top, nonlinearity)) {
    if (Maximum found = examine(problem, *top, nonlinearity); found.verified) return found;
  }
  return verify(problem, std::move(*top));
}

}  // namespace levyfit::fitting
