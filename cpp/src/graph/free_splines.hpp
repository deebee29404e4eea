// Sums for the Hessian in the knot values of "free" splines: those splines of a Stage that share
// one argument, and have for each knot a parameter that is used nowhere else.
//
// At each point, these parameters act only through the value of their spline. So the second
// derivatives are weighted sums of products of two cubics, and follow from the weighted moments of
// order 0 to 6 in each interval between knots.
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

  /// An empty set of splines.
  FreeSplines() = default;
  explicit FreeSplines(const Stage& stage);

  std::size_t size() const { return splines_.size(); }
  const std::vector<Knot>& knots(std::size_t spline) const { return splines_[spline].knots; }

  /// add_sums() accumulates raw sums over many blocks; moments() converts them once at the end.
  std::vector<double> new_sums() const;
  void add_sums(const Stage& stage, Blocks& registers, int count, double* sums) const;
  std::vector<double> moments(std::span<const double> sums) const;

  /// For each knot of spline `to`, the sum over the points of a product of three factors: the
  /// knot's cardinal basis spline, the adjoint of `to`, and the spline through `values` at the
  /// knots of `from`.
  std::vector<double> weigh(std::span<const double> moments, std::size_t from,
                            std::span<const double> values, std::size_t to) const;

 private:
  struct Spline {
    const SplineBasis* basis;
    Value adjoint;
    std::vector<Knot> knots;
    /// The coefficients of the cardinal basis splines, indexed by knot, grid interval and power.
    /// Offsets are measured in units of `span_`.
    std::vector<double> units = {};
  };

  std::size_t interval_count() const { return grid_->origins().size(); }
  void expand_on_grid(Spline& spline) const;

  std::vector<Spline> splines_;
  Value argument_;
  /// The union of the knots of all the splines.
  std::optional<SplineBasis> grid_;
  /// The range of the knots. Dividing by it keeps sixth powers finite in any units of the data.
  double span_ = 1;
};

}  // namespace levyfit
