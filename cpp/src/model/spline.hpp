// Not-a-knot cubic splines, as a linear map from the values at the knots to polynomials.
#pragma once

#include <span>
#include <vector>

#include "levyfit/expression.hpp"

namespace levyfit {

/// Interval i lies between knots i - 1 and i; the first and the last reach to infinity.
class SplineBasis {
 public:
  /// The spline and its first three derivatives.
  static constexpr int kOrders = 4;

  /// Throws std::invalid_argument unless there are two or more knots, finite and increasing.
  SplineBasis(std::vector<double> knots, Extension extension);

  const std::vector<double>& knots() const { return knots_; }
  /// By interval, the point from which its polynomial is measured.
  const std::vector<double>& origins() const { return origins_; }
  int interval_of(double x) const;

  /// The size of a table with four coefficients for each interval.
  std::size_t table_size() const { return 4 * origins_.size(); }

  /// The tables of all orders, one after the other.
  std::vector<double> tables(std::span<const double> values) const;

  /// Adds to `by_value` the derivatives that `by_coefficient`, four for one interval, imply.
  void pull_back(int order, int interval, const double* by_coefficient, double* by_value) const;

 private:
  std::vector<double> knots_, origins_;
  /// A row for each coefficient of the table of order 0, a column for each knot.
  std::vector<double> matrix_;
};

}  // namespace levyfit
