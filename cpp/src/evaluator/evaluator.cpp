#include "evaluator/evaluator.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit {

Totals Evaluator::evaluate(Parameters parameters, const Request& request,
                           const Execution& execution) const {
  std::ranges::fill(request.points, kNaN);
  Totals totals = compute(parameters, request, execution);
  if (std::isfinite(totals.value)) return totals;
  const std::size_t directions =
      request.directions.size() / std::max<std::size_t>(parameters.size(), 1);
  return {-kInfinity,
          std::vector(parameters.size(), kNaN),
          std::vector(directions * directions, kNaN),
          {},
          totals.nodes};
}

std::vector<double> Evaluator::score_products(Parameters parameters,
                                              std::span<const double> directions,
                                              const Execution& execution) const {
  return evaluate(parameters, {Request::Kind::information, directions}, execution).information;
}

bool Evaluator::costs_far_more(Parameters trial, Parameters base) const {
  // No ordinary step along a ridge of the likelihood raises the work by this factor.
  constexpr double kFarMore = 4;
  const double cost = work(trial);
  return cost > kFarMore && cost > kFarMore * work(base);
}

std::vector<double> Evaluator::smooth(Parameters parameters, std::span<const double> probabilities,
                                      const Execution& execution) const {
  if (!traits().hides_state) {
    throw std::invalid_argument("Only a model with a Measurement hides its state.");
  }
  return smoothed(parameters, Request::Kind::quantiles,
                  series().states.size() * probabilities.size(), probabilities, execution);
}

std::vector<double> Evaluator::smooth_wandering(Parameters parameters,
                                                std::span<const double> probabilities,
                                                const Execution& execution) const {
  const auto& hidden = scheme().dynamics().variation;
  if (!hidden || !hidden->is_continuous())
    throw std::invalid_argument("The model is not Wandering.");
  return smoothed(parameters, Request::Kind::hidden, probabilities.size(), probabilities,
                  execution);
}

std::vector<double> Evaluator::smooth_regimes(Parameters parameters,
                                              const Execution& execution) const {
  const auto& hidden = scheme().dynamics().variation;
  if (!hidden || hidden->is_continuous()) throw std::invalid_argument("The model has no Regimes.");
  return smoothed(parameters, Request::Kind::hidden, hidden->extremes().size(), {}, execution);
}

std::vector<double> Evaluator::smooth_moments(Parameters parameters,
                                              const Execution& execution) const {
  if (!traits().gives_moments) throw std::invalid_argument("This filter keeps no moments.");
  const std::size_t states = series().states.size();
  return smoothed(parameters, Request::Kind::state_moments, states * (states + 1), {}, execution);
}

std::vector<double> Evaluator::smoothed(Parameters parameters, Request::Kind kind, std::size_t rows,
                                        std::span<const double> probabilities,
                                        const Execution& execution) const {
  if (!std::ranges::all_of(probabilities, [](double p) { return p > 0 && p < 1; })) {
    throw std::invalid_argument("Each probability must lie between 0 and 1.");
  }
  std::vector<double> points(rows * row_count());
  if (rows > 0 &&
      !std::isfinite(evaluate(parameters, {kind, {}, points, probabilities}, execution).value)) {
    std::ranges::fill(points, kNaN);
  }
  return points;
}

}  // namespace levyfit
