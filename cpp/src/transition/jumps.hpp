// Jump noise: given k jumps in a step, the standardised end is normal with variance 1 + k ratio.
#pragma once

#include "transition/dynamics.hpp"

namespace levyfit {

class JumpMixture {
 public:
  JumpMixture(const Dynamics& dynamics, std::size_t state, Value length);

  Value log_density(Value z) const;
  Value cdf(Value z) const;

 private:
  /// Jumps expected in the step, and the variance of one over that of the diffusion.
  Value expected_, ratio_;
};

}  // namespace levyfit
