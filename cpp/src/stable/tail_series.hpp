// One power-law tail: f = sum over k of Γ(kα + 1)/k! Im(A^k) x^(-kα-1) / pi, with x in S1 and
// A s^α the exponent of the S1 law. It converges for α < 1 and is asymptotic otherwise.
#pragma once

#include <mutex>

#include "stable/shape.hpp"

namespace levyfit::stable {

class TailSeries {
 public:
  /// The tail on `side`: +1 for the right, -1 for the left.
  TailSeries(const Shape& shape, int side);

  /// The native distance from which the series is good to rounding; infinite for a light tail.
  double start() const { return start_; }

  Values evaluate(const Shape& shape, Quantity quantity, Point point) const;

 private:
  static constexpr int kMostTerms = 24;

  void fill(const Shape& shape) const;

  int side_;
  /// Beside alpha = 1 the S1 series starts too far out, and only its first term serves, in S0.
  bool in_s1_;
  int terms_;
  double start_;
  /// By term: the coefficient in the density, in the tail probability, and the first's derivatives.
  /// They cost more than a quadrature, so they wait until a point needs them.
  mutable std::array<Values, kMostTerms> coefficients_;
  mutable std::once_flag filled_;
};

}  // namespace levyfit::stable
