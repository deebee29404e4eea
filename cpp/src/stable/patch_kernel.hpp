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

/// A Patch::Series, which has `rows` of these `lengths`.
struct SeriesView {
  const double* large;
  const float* small;
  const RowLengths* lengths;
  long rows;
};

/// One law within a patch.
struct LawInPatch {
  BasisView by_alpha, by_beta;
  /// -1 for a negative β, whose density is the mirror image of that at |β|. Else 1.
  double mirror;
  /// What a slope of 1 adds to the derivatives in α and β, as they pass from S0 to the caller's.
  double alpha_rebasing, beta_rebasing;
};

/// Sets the coefficients of a `piece` that has its frame: those of the density, and of its
/// derivatives in x, α and β. Returns the lesser of the densities at its two ends.
template <simd::Level>
double sum_patch_series(const SeriesView& series, const LawInPatch& law, Piece& piece);

/// From a density and its derivatives to the first `outputs` of its logarithm and that one's
/// derivatives. Returns false if a density is not positive; the outputs there mean nothing.
template <simd::Level>
bool take_logarithms(const double* const* densities, int count, int outputs, double* const* out);

}  // namespace levyfit::stable
