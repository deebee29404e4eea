#include "fit/resume.hpp"

#include <algorithm>
#include <cmath>

#include "fit/chart.hpp"
#include "fit/maximise.hpp"

namespace levyfit::fitting {
namespace {

/// In standard errors. Sampling alone changes the Hessian as much as a move of this length.
constexpr double kHessianReach = 1;
/// In standard errors. A Hessian that is off by a tenth brings a Newton step of this length within
/// kTolerance of the maximum, so no further gradient is needed.
constexpr double kOneStep = 0.3;

/// Only the values are kept up to date.
Iterate after_newton_step(const Problem& problem, Iterate at) {
  const Chart chart(problem.region, at.values, at.directions, false);
  at.loglik += at.to_gain();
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
      maximum.verified && start.nodes && start.to_gain() < kOneStep * kOneStep / 2;
  Iterate end = is_one_step ? after_newton_step(problem, start) : maximise(problem, start);
  const double move = std::sqrt(2 * std::max(end.loglik - start.loglik, 0.0));
  const double distance = maximum.distance_from_hessian + move;
  const bool is_near = distance < kHessianReach && end.pinned == maximum.pinned;
  if (!(maximum.verified && is_near && end.to_gain() < kTolerance)) {
    return verify(problem, is_one_step ? start : end);
  }
  // The value to report is that on nodes which are placed for the end.
  if (end.nodes) {
    const double own =
        problem.objective.evaluate(end.values, {Request::Kind::value}, problem.execution).value;
    if (!std::isfinite(own)) return verify(problem, start);
    end.loglik = own;
  }
  return {std::move(end), maximum.factor, true, true, distance};
}

}  // namespace levyfit::fitting
