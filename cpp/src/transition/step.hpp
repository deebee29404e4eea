// The location and scale of one state at the end of a step, by the Euler or the flow method.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

/// How the noise of other states reaches one state within a step.
struct Crossing {
  /// By state: the fraction of that state's noise increment that arrives here. Empty if none does.
  /// Over all states the shares form a matrix, whose parts below and above the diagonal are the
  /// factors of an LU decomposition with unit diagonals.
  std::vector<Value> shares;
  /// The mean fraction of its own noise that this state keeps until the end of the step. Absent if
  /// it keeps all.
  Value damping;
  /// Whether the shares and the scale already hold the effect of the mixing matrix.
  bool holds_mixing = false;
};

/// The state ends at x + displacement + sigma exp(log_stretch) (Z + shift), for a standard variate
/// Z of the noise, plus what crosses from the other states.
struct Step {
  Value displacement, sigma, log_stretch, shift;
  Crossing crossing = {};
  /// The flow weights noise by its time of arrival. This is the squared mean of that weight over
  /// its mean square, and 1 for even weights. Valid only for a noise of index 2 that `reads_lag`.
  Value evenness = {};
};

/// The Step over `length` whose scale is sigma S^(1/α). `log_s` is log S; for `lag`, see
/// Driver::shift.
Step make_step(const Driver& driver, Value displacement, Value sigma, Value log_s, Value lag,
               Value length);

/// Location and scale of the Euler step: m = x + μΔ and s = σΔ^(1/α).
std::vector<Step> euler_steps(const Dynamics& dynamics, Value length);

}  // namespace levyfit
