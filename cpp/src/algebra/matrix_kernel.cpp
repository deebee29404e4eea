#include "algebra/matrix_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

LEVYFIT_INLINE Vec flushed(Vec x) { return abs(x) < 1e-150 ? Vec{} : x; }

/// The size of a tile of the product: twelve sums and four operands fill the 16 AVX2 registers.
constexpr int kRows = 4, kVectors = 3;
/// A Panel is a contiguous copy of some columns of the right factor. It has this many rows, so that
/// it fits in the L1 cache.
constexpr int kDepth = 1024 / kLanes;
using Panel = Vec[kDepth][kVectors];

LEVYFIT_INLINE void add_tile(const double* a, const Panel& panel, long depth, long stride,
                             double* out) {
  Vec sums[kRows][kVectors] = {};
  for (long k = 0; k < depth; ++k) {
#pragma GCC unroll 4
    for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
      for (int v = 0; v < kVectors; ++v) sums[r][v] += a[r * stride + k] * panel[k][v];
    }
  }
#pragma GCC unroll 4
  for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
    for (int v = 0; v < kVectors; ++v) {
      double* place = out + r * stride + v * kLanes;
      store(place, flushed(load(place) + sums[r][v]));
    }
  }
}

}  // namespace

template <simd::Level>
void add_matrix_product(const double* a, const double* b, int size, int stride, double* out) {
  for (long first = 0; first < size; first += kDepth) {
    const long depth = size - first < kDepth ? size - first : kDepth;
    for (long j = 0; j < size; j += kVectors * kLanes) {
      Panel panel;
      for (long k = 0; k < depth; ++k) {
        std::memcpy(panel[k], b + (first + k) * stride + j, sizeof panel[k]);
      }
      for (long i = 0; i < size; i += kRows) {
        add_tile(a + i * stride + first, panel, depth, stride, out + i * stride + j);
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
