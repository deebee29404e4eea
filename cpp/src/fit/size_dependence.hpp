// Tests of what predicts the absolute size of a residual, which shows how sigma varies.
#pragma once

#include <cstdint>
#include <span>

namespace levyfit::fitting {

/// Score tests, by regression of each residual's size on what was known before its step. All have
/// the same response, so the largest statistic belongs to the cause that explains the most.
struct SizeDependence {
  /// How many running means of the earlier sizes are tried, each with a longer memory.
  static constexpr int kMemories = 3;

  /// z statistics: the largest among those running means, and that of the mean of all earlier sizes
  /// in the trajectory.
  double recent = 0, trajectory = 0;
  /// Chi-squared with two degrees of freedom, for a quadratic in the state at the start of the
  /// step.
  double state = 0;
};

/// `scores` are residuals with light tails and a median near 0, and `starts` the states that their
/// steps start from, with light tails too. Both are NaN in gaps. `owners` numbers each row's
/// trajectory. Measurement error correlates each size with the previous size, so the running means
/// skip the previous size, as does the trajectory's mean if `may_have_error`.
SizeDependence size_dependence(std::span<const double> scores, std::span<const double> starts,
                               std::span<const std::int64_t> owners, bool may_have_error);

}  // namespace levyfit::fitting
