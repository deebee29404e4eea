// The density of a transition, given the location and scale (the Step) of each state.
#pragma once

#include "transition/step.hpp"

namespace levyfit {

struct TransitionDensity {
  Value log_density;
  /// By equation: its term of `log_density`, its standardised residual Z, and the distribution
  /// function at Z.
  std::vector<Value> shares, variates, probabilities;
};

TransitionDensity transition_density(const Dynamics& dynamics, std::span<const Step> steps,
                                     Value length, std::span<const Value> ends);

}  // namespace levyfit
