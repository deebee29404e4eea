// Dense algebra on square matrices whose rows lie `stride` apart, padded with zeros.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// The stride and the number of allocated rows are multiples of this.
inline constexpr int kMatrixTile = 3 * simd::kMaxLanes;

/// out += a b. Entries below 1e-150 become 0, since their products would be slow subnormal numbers.
template <simd::Level>
void add_matrix_product(const double* a, const double* b, int size, int stride, double* out);

/// Adds factors[i] times `row` to each row i < rows of `matrix`, in the first `columns` columns
/// (rounded up to whole vectors).
template <simd::Level>
void add_outer_product(const double* factors, int rows, const double* row, int columns, int stride,
                       double* matrix);

}  // namespace levyfit
