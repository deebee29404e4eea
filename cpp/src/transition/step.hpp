// What a method says of one state over one step.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

/// How the noise of other states reaches one state within a step.
struct Crossing {
  /// By state: the share of its kick that arrives here. Empty if none does. The shares below the
  /// diagonal and those above it act as the two factors of an LU decomposition with unit diagonals.
  std::vector<Value> shares;
  /// The share of its own kick that this state has kept, on average, at the end. Absent if all.
  Value damping;
  /// Whether the shares and the scale already hold the effect of the mixing matrix.
  bool holds_mixing = false;
};

/// x′ = x + displacement + sigma exp(log_stretch) (Z + shift), for a standard variate Z, and what
/// crosses from the other states.
struct Step {
  Value displacement, sigma, log_stretch, shift;
  Crossing crossing = {};
  /// The weight with which a kick reaches the end depends on its time. This is the squared mean of
  /// that weight over its mean square. It holds for a noise of index 2 that `reads_lag`.
  Value evenness = {};
};

/// The Step of `length` whose scale is sigma S^(1/α). For `lag`, see Driver::shift.
Step make_step(const Driver& driver, Value displacement, Value sigma, Value log_s, Value lag,
               Value length);

/// m = x + μΔ and s = σΔ^(1/α).
std::vector<Step> euler_steps(const Dynamics& dynamics, Value length);

}  // namespace levyfit
