// Dense algebra on square matrices whose rows lie `stride` apart, padded with zeros.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// The stride, and the number of rows held, are a multiple of this.
inline constexpr int kMatrixTile = 3 * simd::kMaxLanes;

/// out += a b. Entries too small to multiply without subnormals become 0.
template <simd::Level>
void add_matrix_product(const double* a, const double* b, int size, int stride, double* out);

/// Adds factors[i] times `row` to each row i < rows of `matrix`, over `columns` rounded up.
template <simd::Level>
void add_outer_product(const double* factors, int rows, const double* row, int columns, int stride,
                       double* matrix);

}  // namespace levyfit
