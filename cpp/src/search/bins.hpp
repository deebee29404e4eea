// Binning the points of a regression along one variable.
#pragma once

#include <span>
#include <vector>

namespace levyfit::search {

using Vector = std::vector<double>;
using Positions = std::vector<int>;

/// A partition of the points into about a hundred bins of neighbouring `places`.
struct Bins {
  explicit Bins(const Vector& places);

  /// The bin of each point.
  std::vector<int> of;
  int count = 1;
};

/// The weighted mean in each bin of several variables (`rows`), each with a value for every point.
struct BinMeans {
  BinMeans(const Bins& bins, const Vector& weights, const std::vector<const double*>& rows);

  /// The total weight of each bin, and the means indexed by row and then bin.
  Vector totals;
  std::vector<Vector> means;
};

/// The within-bin scatter matrix: weighted sums of products of the `rows` about their bin `means`.
Vector scatter_in(const Bins& bins, const Vector& weights, std::span<const double* const> rows,
                  std::span<const Vector> means);

/// Parameters of summands that depend on other variables than the binned one, and so vary within a
/// bin. The curve is linearised in these parameters, which is exact for amplitudes.
struct Averaged {
  Positions positions;
  /// For each parameter: the value at which the curve was linearised, and the mean in each bin of
  /// the curve's derivative in that parameter (its "effect").
  Vector values;
  std::vector<Vector> effects;
  /// The within-bin scatter matrix of the residual and the effects.
  Vector scatter;

  /// Adds the within-bin part, at the parameters `at`, to the Gram matrix of the residual and the
  /// curve's derivatives in all parameters.
  void add_scatter(const Vector& at, Vector& gram) const;
};

}  // namespace levyfit::search
