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

  /// Part of the tensor product of two: in each cell, the cubic in the inner offset that multiplies
  /// this power of the outer one. Its intervals are the cells, and it has no knots or origins.
  SplineBasis(const SplineBasis& outer, const SplineBasis& inner, int power);

  int rows() const { return rows_; }
  std::size_t value_count() const { return unit_tables_.size() / table_size(); }
  const std::vector<double>& knots() const { return knots_; }
  /// By interval, the point from which its polynomial is measured.
  const std::vector<double>& origins() const { return origins_; }
  int interval_of(double x) const;

  /// The size of a table with four coefficients for each interval.
  std::size_t table_size() const { return 4 * static_cast<std::size_t>(rows_); }

  /// That of the spline through `values`, and of the one that is 1 at `knot` and 0 at the others.
  std::vector<double> table(std::span<const double> values) const;
  const double* unit_table(std::size_t knot) const { return &unit_tables_[knot * table_size()]; }

  /// By knot, the weighted sum of its unit spline's derivative, from the sums of `add_powers`.
  std::vector<double> pull_back(int order, const double* power_sums) const;

 private:
  std::vector<double> knots_, origins_, unit_tables_;
  int rows_;
};

}  // namespace levyfit
