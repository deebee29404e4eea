// The terms of the tempered cumulant function, for many complex arguments at once. Each side of the
// noise's jumps gives one term: see cumulant.hpp.
#pragma once

#include "simd/level.hpp"

namespace levyfit::tempered {

/// What the terms need of the shape.
struct CumulantConstants {
  double alpha, lambda;
  /// ℓ; λ - ℓ; and α - 1, but never zero.
  double level, shortfall, excess;
  /// The amplitude times ℓ^α, and the derivative of its logarithm in α.
  double factor, factor_slope;
  /// The Box-Cox transform of λ/ℓ, and its derivative in α.
  double centre_box_cox, centre_by_alpha;
};

/// A column for each term. Whole vectors are computed, so the padding must be valid too.
struct CumulantTerms {
  static constexpr int kMost = 3 * simd::kMaxLanes;
  enum Part { value, slope, curvature, by_alpha, by_beta, by_lambda, kParts };

  /// The side of the jumps, as ±1, and their share; the two parts of the offset of s from the base.
  double side[kMost], share[kMost], offset[2][kMost];
  /// The results, each as its real and its imaginary part.
  double parts[kParts][2][kMost];
};

/// The parts from `by_alpha` on are computed only if `by_shape`.
template <simd::Level>
void compute_cumulant_terms(const CumulantConstants& constants, double base, int count,
                            bool by_shape, CumulantTerms& terms);

}  // namespace levyfit::tempered
