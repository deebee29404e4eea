// Merging the points of a regression along one variable.
#pragma once

#include <span>
#include <vector>

namespace levyfit::search {

using Vector = std::vector<double>;
using Positions = std::vector<int>;

/// About a hundred groups of neighbours.
struct Bins {
  explicit Bins(const Vector& places);

  /// By point.
  std::vector<int> of;
  int count = 1;
};

/// The weighted means in each bin of some rows, which have a value for each point.
struct BinMeans {
  BinMeans(const Bins& bins, const Vector& weights, const std::vector<const double*>& rows);

  /// By bin, and by row and bin.
  Vector totals;
  std::vector<Vector> means;
};

/// The weighted Gram matrix of `rows` about their `means` in the bins.
Vector scatter_in(const Bins& bins, const Vector& weights, std::span<const double* const> rows,
                  std::span<const Vector> means);

/// The parameters of summands that vary within the bins, for which a bin's mean place will not do.
/// They enter to first order, which is exact for amplitudes.
struct Averaged {
  Positions positions;
  /// By parameter: its value at which the targets were made, and its mean effect in each bin.
  Vector values;
  std::vector<Vector> effects;
  /// That of the residual and the effects.
  Vector scatter;

  /// Adds what the scatter contributes at `at` to the Gram matrix of the residual and all its
  /// derivatives.
  void add_scatter(const Vector& at, Vector& gram) const;
};

}  // namespace levyfit::search
