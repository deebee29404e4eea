#include "grid/matrix_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

LEVYFIT_INLINE Vec flushed(Vec x) { return abs(x) < 1e-150 ? Vec{} : x; }

}  // namespace

template <simd::Level>
void add_matrix_product(const double* a, const double* b, int size, int stride, double* out) {
  // Twelve sums and four operands fill the sixteen registers of AVX2.
  constexpr int kRows = 4, kVectors = 3;
  for (long j = 0; j < size; j += kVectors * kLanes) {
    for (long i = 0; i < size; i += kRows) {
      Vec sums[kRows][kVectors] = {};
      for (long k = 0; k < size; ++k) {
#pragma GCC unroll 4
        for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
          for (int v = 0; v < kVectors; ++v)
            sums[r][v] += a[(i + r) * stride + k] * load(b + k * stride + j + v * kLanes);
        }
      }
#pragma GCC unroll 4
      for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
        for (int v = 0; v < kVectors; ++v) {
          double* place = out + (i + r) * stride + j + v * kLanes;
          store(place, flushed(load(place) + sums[r][v]));
        }
      }
    }
  }
}

template <simd::Level>
void add_outer_product(const double* factors, int rows, const double* row, int columns, int stride,
                       double* matrix) {
  for (long i = 0; i < rows; ++i, matrix += stride) {
    const double factor = factors[i];
    if (factor == 0) continue;
#pragma GCC unroll 4
    for (long j = 0; j < columns; j += kLanes) {
      store(matrix + j, load(matrix + j) + factor * load(row + j));
    }
  }
}

template void add_matrix_product<simd::kLevel>(const double*, const double*, int, int, double*);
template void add_outer_product<simd::kLevel>(const double*, int, const double*, int, int, double*);

}  // namespace levyfit
