#include "fit/resume.hpp"

#include <algorithm>
#include <cmath>

#include "fit/chart.hpp"
#include "fit/maximise.hpp"

namespace levyfit::fitting {
namespace {

/// The distance, in standard errors, over which a Hessian is reused. Sampling error alone changes
/// the Hessian as much as such a move.
constexpr double kHessianReach = 1;
/// The longest Newton step, in standard errors, that is taken unchecked. Even with a Hessian that
/// is off by a tenth, it ends within kTolerance of the maximum.
constexpr double kOneStep = 0.3;

/// Evaluates nothing: the log-likelihood and the zero gradient are the quadratic model's
/// predictions.
Iterate after_newton_step(const Problem& problem, Iterate at) {
  const Chart chart(problem.region, at.values, at.directions, false);
  at.loglik += at.predicted_gain();
  at.values = chart.point(at.directions * at.gradient);
  std::ranges::fill(at.gradient, 0);
  return at;
}

}  // namespace

std::optional<Iterate> resume(const Problem& problem, const Maximum& maximum) {
  Totals totals =
      problem.objective.evaluate(maximum.values, {Request::Kind::gradient}, problem.execution);
  if (!std::isfinite(totals.value)) return std::nullopt;
  Iterate at = maximum;
  at.loglik = totals.value;
  at.nodes = std::move(totals.nodes);
  at.directions = maximum.factor;
  for (std::size_t i = 0; i < at.values.size(); ++i) {
    at.gradient[i] = problem.region.free(i) && !at.pinned[i] ? totals.gradient[i] : 0;
  }
  return at;
}

Maximum follow(const Problem& problem, const Maximum& maximum, const Iterate& start) {
  const bool is_one_step =
      maximum.verified && start.nodes && start.predicted_gain() < kOneStep * kOneStep / 2;
  Iterate end = is_one_step ? after_newton_step(problem, start) : maximise(problem, start);
  const double move = std::sqrt(2 * std::max(end.loglik - start.loglik, 0.0));
  const double distance = maximum.distance_from_hessian + move;
  const bool is_near = distance < kHessianReach && end.pinned == maximum.pinned;
  if (!(maximum.verified && is_near && end.predicted_gain() < kTolerance)) {
    return verify(problem, is_one_step ? start : end);
  }
  // Report the value on nodes placed for the final point, so that a fresh evaluation reproduces it.
  if (end.nodes) {
    const double own =
        problem.objective.evaluate(end.values, {Request::Kind::value}, problem.execution).value;
    if (!std::isfinite(own)) return verify(problem, start);
    end.loglik = own;
  }
  return {std::move(end), maximum.factor, true, true, distance};
}

}  // namespace levyfit::fitting
