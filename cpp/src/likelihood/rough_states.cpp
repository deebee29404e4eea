#include "likelihood/rough_states.hpp"

#include <stdexcept>

#include "simd/scalar.hpp"
#include "transition/dynamics.hpp"

namespace levyfit {

RoughStates::RoughStates(const Model& model, const Series& series, int parameter_count) {
  if (model.measurements.empty() || !model.measurements[0].counts) return;
  for (const double count : series.states[0]) {
    if (!std::isfinite(count) || (count >= 0 && count == std::floor(count))) continue;
    throw std::invalid_argument("A count must be a whole number, and not negative.");
  }
  series_ = series;
  mean_.emplace(model.measurements[0].counts->mean, parameter_count, 1,
                static_cast<int>(series.inputs.size()), std::nullopt, unseen_of(model));
}

Series RoughStates::at(std::span<const double> parameters) const {
  Series rough = series_;
  std::vector<double> targets = counts(), times = rough.times;
  for (double& target : targets) target += 0.5;
  while (times.size() < targets.size())
    times.push_back(rough.dt * static_cast<double>(times.size()));
  std::vector<const double*> columns = {nullptr};
  for (const auto& input : rough.inputs) columns.push_back(input.data());
  columns.push_back(times.data());
  rough.states[0] = mean_->invert(parameters, columns, targets);
  for (std::size_t row = 0; row < targets.size(); ++row) {
    if (!std::isfinite(targets[row])) rough.states[0][row] = kNaN;
  }
  return rough;
}

}  // namespace levyfit
