// The density of the standard tempered stable variate: f(y) = Im ∫ exp(K(s) - s y) ds/π, along any
// path from the real axis between the branch points on which the integrand decays.
//
// The path starts at the saddle point, or at the branch point if the saddle lies beyond it. That
// factors the exponential tail out of the integral. The path then follows the steepest descent,
// which avoids cancellation, in straight panels with a Gauss-Legendre rule on each.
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

  /// Evaluates up to kSharedPoints points along one path, chosen for their midpoint. Returns false
  /// if that path is inaccurate for any of them.
  bool evaluate(std::span<const double> y, bool derivatives, std::span<Values> out) const;
  Values evaluate(double y, bool derivatives) const;

 private:
  Cumulant cumulant_;
  /// At α = 2 or |β| = 1 a power-law tail has zero weight, but still contributes to the derivative
  /// in that parameter. So the derivative is taken from this law, just inside the range.
  Cumulant inside_;
};

}  // namespace levyfit::tempered
