// The density of a transition, given its Steps.
#pragma once

#include "transition/step.hpp"

namespace levyfit {

struct TransitionDensity {
  Value log_density;
  /// By equation: its share of the above, the variate Z that explains the transition, and the
  /// probability below Z.
  std::vector<Value> shares, variates, probabilities;
};

TransitionDensity transition_density(const Dynamics& dynamics, std::span<const Step> steps,
                                     Value length, std::span<const Value> ends);

}  // namespace levyfit
