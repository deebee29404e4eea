// A crude estimate of the state from each sample alone. Grids are laid out around these estimates.
#pragma once

#include "graph/curve.hpp"
#include "levyfit/likelihood.hpp"

namespace levyfit {

/// The rough state is the sample itself, unless the sample is a count. For a count y it is the
/// state at which the mean count is y + 1/2; the half keeps the state finite for y = 0.
class RoughStates {
 public:
  /// For a model of one state. The series is copied only if it holds counts.
  RoughStates(const Model& model, const Series& series, int parameter_count);

  bool are_counts() const { return mean_.has_value(); }
  /// The series, with each count replaced by its rough state. Valid only if `are_counts`.
  Series at(std::span<const double> parameters) const;
  const std::vector<double>& counts() const { return series_.states[0]; }

 private:
  std::optional<Curve> mean_;
  Series series_;
};

}  // namespace levyfit
