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
  /// At s = base + offset, for a real base and Im offset >= 0. The sum is never formed, so an
  /// offset from a branch point keeps its digits.
  Result operator()(double base, Complex offset, bool by_shape) const;
  /// The same at up to kMostOffsets, for little more than the price of one.
  void evaluate(double base, std::span<const Complex> offsets, bool by_shape, Result* out) const;
  static constexpr int kMostOffsets = CumulantTerms::kMost / 2;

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
  CumulantConstants constants_;
};

}  // namespace levyfit::tempered
