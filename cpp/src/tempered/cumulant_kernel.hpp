// The terms of the tempered cumulant function, for many complex arguments at once. Each side of the
// noise's jumps gives one term: see cumulant.hpp.
#pragma once

#include "simd/level.hpp"

namespace levyfit::tempered {

/// Functions of (α, λ) that all terms share.
struct CumulantConstants {
  double alpha, lambda;
  /// ℓ; λ - ℓ; and α - 1, but never zero.
  double level, shortfall, excess;
  /// The amplitude times ℓ^α, and the derivative of its logarithm in α.
  double factor, factor_slope;
  /// The Box-Cox transform of λ/ℓ, and its derivative in α.
  double centre_box_cox, centre_by_alpha;
};

/// Inputs and outputs, with a column for each term. The padding columns need valid inputs too.
struct CumulantTerms {
  static constexpr int kMost = 3 * simd::kMaxLanes;
  enum Part { value, slope, curvature, by_alpha, by_beta, by_lambda, kParts };

  /// Inputs: the sign of the jumps (±1), their weight (1 ± β)/2, and the real and imaginary parts
  /// of s - base.
  double side[kMost], share[kMost], offset[2][kMost];
  /// The results, each as its real and its imaginary part.
  double parts[kParts][2][kMost];
};

/// The parts from `by_alpha` on are computed only if `by_shape`.
template <simd::Level>
void compute_cumulant_terms(const CumulantConstants& constants, double base, int count,
                            bool by_shape, CumulantTerms& terms);

}  // namespace levyfit::tempered
