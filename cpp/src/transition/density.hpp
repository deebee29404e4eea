// The density of a transition, given its Steps.
#pragma once

#include "transition/step.hpp"

namespace levyfit {

struct TransitionDensity {
  Value log_density;
  /// By equation: its share of the above, and the variate Z that explains the transition.
  std::vector<Value> shares, residuals;
};

TransitionDensity transition_density(const Dynamics& dynamics, std::span<const Step> steps,
                                     std::span<const Value> ends);

}  // namespace levyfit
