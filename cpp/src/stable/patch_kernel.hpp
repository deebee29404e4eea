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

/// A Patch::Series as raw pointers; `lengths` has `rows` entries.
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
  /// Multiples of the derivative in x that convert the derivatives in α and β from S0 to the
  /// caller's parameterization.
  double alpha_rebasing, beta_rebasing;
};

/// Sets the coefficients of the density and of its derivatives in x, α and β, in a `piece` whose
/// `frame` is already set. Returns the smaller of the densities at the two ends of the piece.
template <simd::Level>
double sum_patch_series(const SeriesView& series, const LawInPatch& law, Piece& piece);

/// Converts a density and its three derivatives to the log-density and, if `outputs` is 4, its
/// derivatives. Returns false if any density is not positive; the outputs there are meaningless.
template <simd::Level>
bool take_logarithms(const double* const* densities, int count, int outputs, double* const* out);

}  // namespace levyfit::stable
