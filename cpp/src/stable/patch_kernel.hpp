// The inner loops of an InterpolatedTable.
#pragma once

#include "stable/table_kernel.hpp"

namespace levyfit::stable {

/// Chebyshev polynomials at a point, and their derivatives.
struct BasisView {
  const double *values, *slopes;
};

struct RowLengths {
  int large, small;
};

/// Sums a Patch::Series, which has `rows` of these `lengths`. out[0] gets the coefficients of the
/// density, and out[1] and out[2] those of its derivatives in α and β.
template <simd::Level>
void sum_patch_series(const double* large, const float* small, const RowLengths* lengths, long rows,
                      BasisView by_alpha, BasisView by_beta, double (*out)[kPieceTerms]);

/// From a density and its derivatives to the first `outputs` of its logarithm and that one's
/// derivatives. Returns false if a density is not positive; the outputs there mean nothing.
template <simd::Level>
bool take_logarithms(const double* const* densities, int count, int outputs, double* const* out);

}  // namespace levyfit::stable
