#include "fit/drift_step.hpp"

#include <algorithm>
#include <cmath>

#include "fit/chart.hpp"
#include "fit/sample.hpp"
#include "search/least_squares.hpp"

namespace levyfit::fitting {
namespace {

/// LeastSquares stops at a gain of 0.01. Weighting the squared change of the drift to this size
/// makes it match that change to about a part in ten thousand.
constexpr double kSquaredChange = 1e6;
/// Fractions of the scoring step to try. The shorter serves where BHHH understates the curvature.
constexpr double kShares[] = {1, 0.3};

/// `u` is the step along the directions of `at`.
Vector end_of_step(const Problem& problem, const Iterate& at, const Sample& sample, Vector u) {
  const Chart chart(problem.region, at.values, at.directions, false);
  const double share = chart.safe_fraction(u);
  for (double& entry : u) entry *= share;
  const Vector step = u * at.directions;
  Vector end = chart.point(u);
  const Dynamics& dynamics = problem.dynamics();
  for (std::size_t state = 0; state < dynamics.size(); ++state) {
    search::Positions moving = dynamics.graph->parameters_in(dynamics.drift[state]);
    std::erase_if(moving, [&](int i) { return !chart.moves(i); });
    if (moving.empty()) continue;
    const search::Term term = drift_term(problem, state);
    search::Points points = sample.points(sample.steps, {});
    const Dense effects(moving.size(), points.size(),
                        term.effects(at.values, points, false, moving));
    Vector change(points.size());
    for (std::size_t k = 0; k < moving.size(); ++k) add_scaled(change, step[moving[k]], effects[k]);
    points.targets = term.evaluate(at.values, points, false);
    add_scaled(points.targets, 1, change);
    points.weights.assign(points.size(), kSquaredChange / inner(change, change));
    const Vector found =
        search::LeastSquares(term, {&points, 1}, moving).descend(at.values, 0).values;
    for (const int i : moving) end[i] = found[i];
  }
  return end;
}

}  // namespace

Vector end_of_scoring_step(const Problem& problem, const Iterate& at) {
  return end_of_step(problem, at, sample_for(problem, kPointsPerParameter),
                     at.directions * at.gradient);
}

std::optional<Iterate> step_straight_in_drifts(const Problem& problem, const Iterate& at) {
  const Evaluator& evaluator = problem.objective.evaluator();
  const Sample sample = sample_for(problem, kPointsPerParameter);
  for (const double share : kShares) {
    Vector values = end_of_step(problem, at, sample, share * at.directions * at.gradient);
    if (evaluator.costs_far_more(values, at.values)) continue;
    std::optional<Iterate> end = whiten(problem, std::move(values));
    if (end && end->loglik > at.loglik) return end;
  }
  return std::nullopt;
}

}  // namespace levyfit::fitting
