// How successive residuals depend on each other, which tells how a series was measured.
#pragma once

#include <span>
#include <vector>

namespace levyfit::fitting {

struct SerialDependence {
  /// From lag 1 on: the autocorrelation, and the number of pairs behind it, but at least 1.
  std::vector<double> correlations, pairs;
  /// How many residuals there are, and how many extreme ones the next one reverses.
  std::size_t count = 0, reversals = 0;
};

/// `residuals` are NaN in gaps. The share `extreme` of them on each side counts as extreme.
SerialDependence serial_dependence(std::span<const double> residuals, std::size_t lags,
                                   double extreme);

/// Replaces each residual r by atan((r - median)/(bulk MAD)), where MAD is the median absolute
/// deviation, or 1 if that is 0. Returns MAD.
double tame_tails(std::span<double> residuals, double bulk);

}  // namespace levyfit::fitting
