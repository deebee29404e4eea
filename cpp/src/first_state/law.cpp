#include "first_state/law.hpp"

#include <algorithm>

#include "transition/method.hpp"

namespace levyfit {

FirstPoints::FirstPoints(const Series& series)
    : columns(series.states.size() + series.inputs.size() + 1) {}

void FirstPoints::add(const Series& series, std::size_t row) {
  auto column = columns.begin();
  for (const auto& values : series.states) column++->push_back(values[row]);
  for (const auto& values : series.inputs) column++->push_back(values[row]);
  column->push_back(series.times.empty() ? static_cast<double>(row) * series.dt
                                         : series.times[row]);
  least_spreads.push_back(0);
}

bool has_stationary_law(const Dynamics& dynamics) {
  if (dynamics.size() > 1 || dynamics.variation || !dynamics.reads(dynamics.drift, 0)) return false;
  if (dynamics.drivers[0]->traits.wiener || dynamics.is_ornstein_uhlenbeck()) return true;
  // With jumps the density takes a large linear solve. That is affordable only if one law serves
  // all trajectories, so the terms must not depend on time or inputs.
  return dynamics.autonomous() && std::ranges::none_of(dynamics.inputs, [&](Value input) {
           return dynamics.reads(dynamics.terms(), input.node().index);
         });
}

std::shared_ptr<const FirstLaw> make_first_law(const Model& model, const Dynamics& dynamics,
                                               const Series& series, bool of_samples,
                                               double refinement) {
  if (!dynamics.has_first_law) return nullptr;
  if (std::ranges::any_of(dynamics.measurements,
                          [](const StateMeasurement& own) { return own.averaging > 0; })) {
    throw UnservedModel("The first state of averaged samples must be flat.");
  }
  if (std::holds_alternative<NormalFirst>(model.first)) {
    return make_closed_form(model, series, of_samples);
  }
  if (!has_stationary_law(dynamics)) {
    throw UnservedModel("This model has no stationary law for its first state: see model.hpp.");
  }
  return dynamics.is_ornstein_uhlenbeck() ? make_closed_form(model, series, of_samples)
                                          : make_mesh_law(model, dynamics, series, refinement);
}

}  // namespace levyfit
