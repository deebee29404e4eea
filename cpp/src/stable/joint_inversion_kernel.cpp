#include "stable/joint_inversion_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::stable {

using namespace simd;

template <simd::Level>
void exponentiate(const double* z, int count, bool less_one, double* out) {
  // Smaller exponentials are negligible, and their products would be slow subnormal numbers.
  constexpr double kLeastExponent = -200;
  for (int i = 0; i < count; i += kLanes) {
    const auto [power, excess] = split_exp(at_least(load(z + i), kLeastExponent));
    const auto [sin, cos] = sincos_in_range(load(z + count + i) / 2);
    const Vec modulus = power * excess + power;
    const Vec on_axis = less_one ? power * excess + (power - 1.0) : modulus;
    store(out + i, on_axis - 2 * modulus * sin * sin);
    store(out + count + i, 2 * modulus * sin * cos);
  }
}

template <simd::Level>
void multiply_by_points(const double* matrix, long rows, long length, const double* by_point,
                        double* out) {
  constexpr int kRows = 4, kQuads = kPieceTerms / 4;
  for (long first = 0; first < rows; first += kRows) {
    // The last block may overlap the one before it.
    if (first + kRows > rows) first = rows - kRows;
    Quad sums[kRows][kQuads] = {};
    for (long k = 0; k < length; ++k) {
#pragma GCC unroll 4
      for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
        for (int q = 0; q < kQuads; ++q) {
          sums[r][q] +=
              matrix[(first + r) * length + k] * load<Quad>(by_point + k * kPieceTerms + 4 * q);
        }
      }
    }
    store(out + first * kPieceTerms, sums);
  }
}

template void exponentiate<simd::kLevel>(const double*, int, bool, double*);
template void multiply_by_points<simd::kLevel>(const double*, long, long, const double*, double*);

}  // namespace levyfit::stable
