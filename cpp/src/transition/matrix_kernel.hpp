#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// The side of a matrix is a multiple of this.
inline constexpr int kMatrixTile = 3 * simd::kMaxLanes;

/// out = a a, for probabilities. Those too small to multiply without subnormals become 0.
template <simd::Level>
void square_matrix(const double* a, int side, double* out);

}  // namespace levyfit
