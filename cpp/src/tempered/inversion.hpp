// The density of the standard tempered stable variate: f(y) = Im ∫ exp(K(s) - s y) ds/π, along any
// path from the real axis between the branch points on which the integrand decays.
//
// The path starts at the saddle, or at the branch point if the saddle lies beyond. That takes the
// exponential tail out of the integral. From there it follows the steepest descent, in straight
// panels of Gauss's rule, so that nothing cancels.
#pragma once

#include <array>
#include <span>

#include "tempered/cumulant.hpp"
#include "tempered/inversion_kernel.hpp"

namespace levyfit::tempered {

/// The log-density, and its derivatives in y, alpha, beta and lambda.
using Values = std::array<double, kIntegrals>;

class Inversion {
 public:
  explicit Inversion(Shape shape);

  const Cumulant& cumulant() const { return cumulant_; }

  /// At up to kSharedPoints, along the one path that suits their centre. False if that has cost
  /// some of them their digits.
  bool evaluate(std::span<const double> y, bool derivatives, std::span<Values> out) const;
  Values evaluate(double y, bool derivatives) const;

 private:
  Cumulant cumulant_;
  /// On the edge of the range, a tail has no weight, but its derivative has. This law, a hair
  /// inside, has both.
  Cumulant inside_;
};

}  // namespace levyfit::tempered
