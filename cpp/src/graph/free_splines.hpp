// The splines of a Stage whose knots each have a parameter to themselves, and share one argument.
//
// At a point these parameters act through one number for each spline. So their second derivatives
// are sums of products of two cubics, and these follow from seven moments for each interval.
#pragma once

#include <optional>

#include "graph/stage.hpp"

namespace levyfit {

class FreeSplines {
 public:
  struct Knot {
    int parameter;
    /// The first two derivatives of the knot's value in its parameter.
    Value slope, curvature;
  };

  /// None.
  FreeSplines() = default;
  explicit FreeSplines(const Stage& stage);

  std::size_t size() const { return splines_.size(); }
  const std::vector<Knot>& knots(std::size_t spline) const { return splines_[spline].knots; }

  /// Raw sums are gathered over many blocks, and then turned into moments at once.
  std::vector<double> new_sums() const;
  void add_sums(const Stage& stage, Blocks& registers, int count, double* sums) const;
  std::vector<double> moments(std::span<const double> sums) const;

  /// For each knot of spline `to`, the sum over the points of three factors: its unit spline, the
  /// adjoint of `to`, and the spline that has `values` at the knots of `from`.
  std::vector<double> weigh(std::span<const double> moments, std::size_t from,
                            std::span<const double> values, std::size_t to) const;

 private:
  struct Spline {
    const SplineBasis* basis;
    Value adjoint;
    std::vector<Knot> knots;
    /// By knot, interval of the grid and power: the unit splines, with `span_` as unit of length.
    std::vector<double> units = {};
  };

  std::size_t interval_count() const { return grid_->origins().size(); }
  void expand_on_grid(Spline& spline) const;

  std::vector<Spline> splines_;
  Value argument_;
  /// The knots of all the splines.
  std::optional<SplineBasis> grid_;
  /// Keeps a sixth power in range, whatever the units of the data.
  double span_ = 1;
};

}  // namespace levyfit
