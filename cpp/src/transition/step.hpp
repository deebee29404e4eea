// What a method says of one state over one step.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

/// x′ = x + displacement + sigma exp(log_stretch) (Z + shift), for a standard variate Z.
struct Step {
  Value displacement, sigma, log_stretch, shift;
};

/// The Step of `length` whose scale is sigma S^(1/α). For `lag`, see Driver::shift.
Step make_step(const Driver& driver, Value displacement, Value sigma, Value log_s, Value lag,
               Value length);

/// m = x + μΔ and s = σΔ^(1/α).
std::vector<Step> euler_steps(const Dynamics& dynamics, Value length);

}  // namespace levyfit
