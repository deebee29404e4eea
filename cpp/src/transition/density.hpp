// The density of a transition, given its Steps.
#pragma once

#include "transition/step.hpp"

namespace levyfit {

struct TransitionDensity {
  Value log_density;
  /// By equation: its share of the above, and the variate Z that explains the transition. For
  /// jumps, whose Z has no one law, it is the probability below Z.
  std::vector<Value> shares, residuals;
};

/// The density of Z over a step of `length` from the state.
Value standard_log_density(const Dynamics& dynamics, std::size_t state, Value length, Value z);

TransitionDensity transition_density(const Dynamics& dynamics, std::span<const Step> steps,
                                     Value length, std::span<const Value> ends);

}  // namespace levyfit
