// The states that the samples suggest, each on its own. Grids are laid out around them.
#pragma once

#include "graph/curve.hpp"
#include "levyfit/likelihood.hpp"

namespace levyfit {

/// A sample is its own rough state, unless it is a count. A count y suggests the state at which its
/// mean is y + 1/2, which is finite for a zero too.
class RoughStates {
 public:
  /// For a model of one state. It keeps a copy of a series of counts.
  RoughStates(const Model& model, const Series& series, int parameter_count);

  bool are_counts() const { return mean_.has_value(); }
  /// The series of counts, with rough states in their place.
  Series at(std::span<const double> parameters) const;
  const std::vector<double>& counts() const { return series_.states[0]; }

 private:
  std::optional<Curve> mean_;
  Series series_;
};

}  // namespace levyfit
