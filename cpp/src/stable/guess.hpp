// A first estimate of a stable law, from the empirical characteristic function.
#pragma once

#include <span>

namespace levyfit::stable {

struct LawGuess {
  double alpha, beta, scale;
};

/// α and β keep off the edges of their ranges, where β has no effect or a tail is too light.
LawGuess guess_law(std::span<const double> sample);

/// tan(πα/2) (base^(α - 1) - 1), which is smooth through α = 1.
double skew_shift(double alpha, double base);

}  // namespace levyfit::stable
