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

  /// One part of the tensor product of two bases: in each cell, the cubic in the inner offset that
  /// multiplies this `power` of the outer offset. Its rows are the cells; it has no knots or
  /// origins.
  SplineBasis(const SplineBasis& outer, const SplineBasis& inner, int power);

  int rows() const { return rows_; }
  std::size_t value_count() const { return unit_tables_.size() / table_size(); }
  const std::vector<double>& knots() const { return knots_; }
  /// For each interval, the x at which the argument of its polynomial is zero.
  const std::vector<double>& origins() const { return origins_; }
  int interval_of(double x) const;

  /// The size of a table with four coefficients for each interval.
  std::size_t table_size() const { return 4 * static_cast<std::size_t>(rows_); }

  /// The coefficient table of the spline through `values`.
  std::vector<double> table(std::span<const double> values) const;
  /// The table of the cardinal basis spline that is 1 at `knot` and 0 at the other knots.
  const double* unit_table(std::size_t knot) const { return &unit_tables_[knot * table_size()]; }

  /// For each knot, the weighted sum over the points of the derivative of this `order` of its
  /// cardinal basis spline. `power_sums` comes from `add_powers`.
  std::vector<double> pull_back(int order, const double* power_sums) const;

 private:
  std::vector<double> knots_, origins_, unit_tables_;
  int rows_;
};

}  // namespace levyfit
