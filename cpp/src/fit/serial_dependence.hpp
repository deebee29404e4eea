// Tests for serial dependence of the residuals, which reveals measurement error or averaging.
#pragma once

#include <span>
#include <vector>

namespace levyfit::fitting {

struct SerialDependence {
  /// From lag 1 on: the autocorrelation, and the number of pairs behind it, but at least 1.
  std::vector<double> correlations, pairs;
  /// The number of residuals, and of extreme ones that are followed by an opposite extreme.
  std::size_t count = 0, reversals = 0;
};

/// `residuals` are NaN in gaps. The share `extreme` of them on each side counts as extreme.
SerialDependence serial_dependence(std::span<const double> residuals, std::size_t lags,
                                   double extreme);

struct PartialCorrelation {
  /// The correlation, and its ratio to its standard error.
  double value = 0, z = 0;
};

/// The score test for a moving average in the noise (Durbin 1970): the correlation of neighbouring
/// `scores`, given the state between their steps. A fitted drift takes up part of the plain
/// correlation, and at long steps most of it. `scores` are residuals with light tails, `starts` the
/// states that their steps start from, and both are NaN in gaps.
///
/// The test has most power on the noise's location score, which redescends if its tails are heavy.
/// So it is made twice, the second time on that score of Student's t with four degrees of freedom,
/// found from the ranks. The result is the one with the larger |z|.
PartialCorrelation partial_correlation(std::span<const double> scores,
                                       std::span<const double> starts);

/// Bounds the residuals: replaces each r by atan((r - median)/(`bulk` × MAD)), where MAD is the
/// median absolute deviation, or 1 if that is 0. Returns MAD.
double compress_tails(std::span<double> residuals, double bulk);

}  // namespace levyfit::fitting
