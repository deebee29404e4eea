#include "stable/patch_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::stable {

using namespace simd;

template <simd::Level>
void sum_patch_series(const double* polynomials, const int* lengths, long rows, BasisView by_alpha,
                      BasisView by_beta, double (*out)[kPieceTerms]) {
  constexpr int kQuads = kPieceTerms / 4;
  Quad totals[3][kQuads] = {};
  for (long i = 0; i < rows; ++i) {
    Quad values[kQuads] = {}, slopes[kQuads] = {};
    for (int j = 0; j < lengths[i]; ++j, polynomials += kPieceTerms) {
#pragma GCC unroll 3
      for (int q = 0; q < kQuads; ++q) {
        const Quad terms = load<Quad>(polynomials + 4 * q);
        values[q] += by_beta.values[j] * terms;
        slopes[q] += by_beta.slopes[j] * terms;
      }
    }
#pragma GCC unroll 3
    for (int q = 0; q < kQuads; ++q) {
      totals[0][q] += by_alpha.values[i] * values[q];
      totals[1][q] += by_alpha.slopes[i] * values[q];
      totals[2][q] += by_alpha.values[i] * slopes[q];
    }
  }
  for (int k = 0; k < 3; ++k) {
    for (int q = 0; q < kQuads; ++q) store(out[k] + 4 * q, totals[k][q]);
  }
}

template <simd::Level>
bool take_logarithms(const double* const* densities, int count, int outputs, double* const* out) {
  Mask missing = {};
  for (int i = 0; i < count; i += kLanes) {
    const Vec given = load(densities[0] + i);
    const Vec density = given > 0 ? given : broadcast(1);
    missing |= ~(given > 0);
    store(out[0] + i, log(density));
    if (outputs == 1) continue;
    const Vec inverse = 1 / density;
    for (int k = 1; k < 4; ++k) store(out[k] + i, load(densities[k] + i) * inverse);
  }
  return !any(missing);
}

template void sum_patch_series<simd::kLevel>(const double*, const int*, long, BasisView, BasisView,
                                             double (*)[kPieceTerms]);
template bool take_logarithms<simd::kLevel>(const double* const*, int, int, double* const*);

}  // namespace levyfit::stable
