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

  /// The |Point::native| from which the series is accurate to rounding; infinite for a light tail.
  double start() const { return start_; }

  Values evaluate(const Shape& shape, Quantity quantity, Point point) const;

 private:
  static constexpr int kMostTerms = 24;

  void fill(const Shape& shape) const;

  int side_;
  /// False very near alpha = 1, where the S1 series starts too far out. Only the first term is then
  /// used, in the S0 coordinate.
  bool in_s1_;
  int terms_;
  double start_;
  /// For each term: its coefficients in the density, in the tail probability, and in the density's
  /// derivatives in alpha and beta. They cost more than a quadrature, so are computed on first use.
  mutable std::array<Values, kMostTerms> coefficients_;
  mutable std::once_flag filled_;
};

}  // namespace levyfit::stable
