// The cumulant function of the standard tempered stable variate Y:
//   K(s) = -1/cos(πα/2) Σ± (1 ± β)/2 [(λ ∓ s)^α - λ^α ± s α ℓ^(α-1)],   ℓ = hypot(1, λ).
// With λ in place of ℓ the mean would be zero. With ℓ the bulk stays near zero for every α and λ.
#pragma once

#include <complex>

namespace levyfit::tempered {

using Complex = std::complex<double>;

struct Shape {
  double alpha, beta, lambda;
};

class Cumulant {
 public:
  explicit Cumulant(Shape shape);

  struct Result {
    Complex value, slope, curvature;
    /// The derivatives in alpha, beta and lambda.
    Complex by_shape[3];
  };
  /// At s = base + offset, for a real base and Im offset >= 0. The sum is never formed, so an
  /// offset from a branch point keeps its digits.
  Result operator()(double base, Complex offset, bool by_shape) const;

  /// Whether K has a branch point at side λ, which gives that side a power-law tail.
  bool branches(int side) const { return shape.alpha < 2 && 1 + side * shape.beta > 0; }
  /// (y^(α - 1) - 1)/(α - 1), from the logarithm of y.
  double box_cox(double log_y) const;

  /// For α < 1: the value of Y if its jumps sum to nothing. The density has a cusp there.
  double cusp() const;

  const Shape shape;
  /// -(α - 1)/cos(πα/2), and ℓ.
  const double amplitude, level;
  /// The size of the bulk, as a power of two: 1, unless tempering makes it narrower.
  const double unit;

 private:
  /// At y = ℓ eta: the Box-Cox transform of eta, its derivative in α, and eta^(α - 1).
  struct Power {
    Complex eta, box_cox, by_alpha, power;
  };
  /// `above` is y - ℓ.
  Power power_at(Complex y, Complex above) const;

  /// α - 1, but never zero.
  double excess_;
  /// λ - ℓ; the amplitude times ℓ^α; and the derivative of its logarithm in α.
  double shortfall_, factor_, factor_slope_;
  Power centre_;
};

}  // namespace levyfit::tempered
