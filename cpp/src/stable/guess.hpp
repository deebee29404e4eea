// A rough estimate of a stable law, from the empirical characteristic function at two frequencies.
#pragma once

#include <span>

namespace levyfit::stable {

struct LawGuess {
  double alpha, beta, scale;
};

/// The estimates of α and β are kept inside their ranges, because on the boundary β has no effect
/// (α = 2) or one tail is light (|β| = 1).
LawGuess guess_law(std::span<const double> sample);

/// tan(πα/2) (base^(α - 1) - 1), which is smooth through α = 1.
double skew_shift(double alpha, double base);

}  // namespace levyfit::stable
