#include "transition/matrix_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {

template <simd::Level>
void square_matrix(const double* a, int side, double* out) {
  using namespace simd;
  // Twelve sums and four operands fill the sixteen registers of AVX2.
  constexpr int kRows = 4, kVectors = 3;
  for (int j = 0; j < side; j += kVectors * kLanes) {
    for (int i = 0; i < side; i += kRows) {
      Vec sums[kRows][kVectors] = {};
      for (int k = 0; k < side; ++k) {
#pragma GCC unroll 4
        for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
          for (int v = 0; v < kVectors; ++v)
            sums[r][v] += a[(i + r) * side + k] * load(a + k * side + j + v * kLanes);
        }
      }
#pragma GCC unroll 4
      for (int r = 0; r < kRows; ++r) {
#pragma GCC unroll 3
        for (int v = 0; v < kVectors; ++v)
          store(out + (i + r) * side + j + v * kLanes,
                abs(sums[r][v]) > 1e-150 ? sums[r][v] : Vec{});
      }
    }
  }
}

template void square_matrix<simd::kLevel>(const double*, int, double*);

}  // namespace levyfit
