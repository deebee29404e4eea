// Merging the points of a regression along one variable.
#pragma once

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

class WeightedBins {
 public:
  WeightedBins(const Bins& bins, Vector weights);

  const Vector& totals() const { return totals_; }
  Vector means(const Vector& by_point) const;
  /// The Gram matrix of the rows, about their means in the bins.
  Vector scatter(const std::vector<Vector>& rows) const;

 private:
  const Bins& bins_;
  Vector weights_, totals_;
};

/// The amplitudes of summands that vary within the bins, for which a bin's mean place will not do.
struct Averaged {
  Positions positions;
  /// By amplitude: its value at which the targets were made, and its mean effect in each bin.
  Vector values;
  std::vector<Vector> effects;
  /// That of the residual and the effects.
  Vector scatter;

  /// Adds what the scatter contributes at `at` to the Gram matrix of the residual and all its
  /// derivatives.
  void add_scatter(const Vector& at, Vector& gram) const;
};

}  // namespace levyfit::search
