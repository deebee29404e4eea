#include "stable/patch_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::stable {
namespace {

using namespace simd;

LEVYFIT_INLINE Quad load_quad(const double* from) { return load<Quad>(from); }

LEVYFIT_INLINE Quad load_quad(const float* from) {
#ifdef __AVX2__
  return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
  return Quad{from[0], from[1], from[2], from[3]};
#endif
}

}  // namespace

template <simd::Level>
void sum_patch_series(const double* large, const float* small, const RowLengths* lengths, long rows,
                      BasisView by_alpha, BasisView by_beta, double (*out)[kPieceTerms]) {
  constexpr int kQuads = kPieceTerms / 4;
  Quad totals[3][kQuads] = {};
  for (long i = 0; i < rows; ++i) {
    Quad values[kQuads] = {}, slopes[kQuads] = {};
    int j = 0;
    const auto add_terms = [&](auto*& polynomial, int count) {
      for (; count > 0; --count, ++j, polynomial += kPieceTerms) {
#pragma GCC unroll 3
        for (int q = 0; q < kQuads; ++q) {
          const Quad terms = load_quad(polynomial + 4 * q);
          values[q] += by_beta.values[j] * terms;
          slopes[q] += by_beta.slopes[j] * terms;
        }
      }
    };
    add_terms(large, lengths[i].large);
    add_terms(small, lengths[i].small);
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

template void sum_patch_series<simd::kLevel>(const double*, const float*, const RowLengths*, long,
                                             BasisView, BasisView, double (*)[kPieceTerms]);
template bool take_logarithms<simd::kLevel>(const double* const*, int, int, double* const*);

}  // namespace levyfit::stable
