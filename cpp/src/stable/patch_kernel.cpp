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
double sum_patch_series(const SeriesView& series, const LawInPatch& law, Piece& piece) {
  constexpr int kQuads = kPieceTerms / 4;
  const double* large = series.large;
  const float* small = series.small;
  // The polynomials of f, and of its derivatives in α and |β|.
  Quad density[kQuads + 1] = {}, by_alpha[kQuads] = {}, by_beta[kQuads] = {};
  for (long i = 0; i < series.rows; ++i) {
    Quad values[kQuads] = {}, slopes[kQuads] = {};
    int j = 0;
    const auto add_terms = [&](auto*& polynomial, int count) {
      for (; count > 0; --count, ++j, polynomial += kPieceTerms) {
#pragma GCC unroll 3
        for (int q = 0; q < kQuads; ++q) {
          const Quad terms = load_quad(polynomial + 4 * q);
          values[q] += law.by_beta.values[j] * terms;
          slopes[q] += law.by_beta.slopes[j] * terms;
        }
      }
    };
    add_terms(large, series.lengths[i].large);
    add_terms(small, series.lengths[i].small);
#pragma GCC unroll 3
    for (int q = 0; q < kQuads; ++q) {
      density[q] += law.by_alpha.values[i] * values[q];
      by_alpha[q] += law.by_alpha.slopes[i] * values[q];
      by_beta[q] += law.by_alpha.values[i] * slopes[q];
    }
  }
  // Reflecting x, for a negative β, changes the sign of the odd powers.
  const Quad signs = {1, law.mirror, 1, law.mirror};
#pragma GCC unroll 3
  for (int q = 0; q < kQuads; ++q) {
    const Quad powers = Quad{1, 2, 3, 4} + 4.0 * q;
    const Quad slope =
        shuffle<1, 2, 3, 4>(signs * density[q], signs * density[q + 1]) * powers * piece.frame[1];
    Quad rows[4] = {signs * density[q], slope, signs * by_alpha[q] + law.alpha_rebasing * slope,
                    law.mirror * signs * by_beta[q] + law.beta_rebasing * slope};
    transpose(rows);
    store(piece.coefficients[4 * q], rows);
  }
  const Quad sums = density[0] + density[1] + density[2];
  return sums[0] + sums[2] - __builtin_fabs(sums[1] + sums[3]);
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

template double sum_patch_series<simd::kLevel>(const SeriesView&, const LawInPatch&, Piece&);
template bool take_logarithms<simd::kLevel>(const double* const*, int, int, double* const*);

}  // namespace levyfit::stable
