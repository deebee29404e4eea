// The cumulant function of the standard tempered stable variate Y:
//   K(s) = -1/cos(πα/2) Σ± (1 ± β)/2 [(λ ∓ s)^α - λ^α ± s α ℓ^(α-1)],   ℓ = hypot(1, λ).
// With λ in place of ℓ the mean would be zero. With ℓ the bulk stays near zero for every α and λ.
#pragma once

#include <complex>
#include <span>

#include "tempered/cumulant_kernel.hpp"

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
  /// K and its derivatives at s = base + offset, for a real base and Im offset >= 0. The sum is
  /// never formed, so a small offset from a branch point stays accurate.
  Result operator()(double base, Complex offset, bool by_shape) const;
  /// The same for up to kMostOffsets offsets at once, which costs little more than a single one.
  void evaluate(double base, std::span<const Complex> offsets, bool by_shape, Result* out) const;
  static constexpr int kMostOffsets = CumulantTerms::kMost / 2;

  /// Whether K has a branch point at s = side * λ, that is, a tempered power-law tail on that side.
  bool branches(int side) const { return shape.alpha < 2 && 1 + side * shape.beta > 0; }
  /// (y^(α - 1) - 1)/(α - 1), from the logarithm of y.
  double box_cox(double log_y) const;

  /// For α < 1: the value of Y when its jumps sum to zero. The density has a cusp there.
  double cusp() const;

  const Shape shape;
  /// -(α - 1)/cos(πα/2), and ℓ.
  const double amplitude, level;
  /// The width of the density's bulk, as a power of two: 1, unless tempering makes it narrower.
  const double unit;

 private:
  CumulantConstants constants_;
};

}  // namespace levyfit::tempered
