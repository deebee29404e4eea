#include "tempered/inversion_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::tempered {

template <simd::Level>
void add_path_nodes(const PathNode* nodes, int count, const double* points, int point_count,
                    PathSums& sums) {
  using namespace simd;
  for (int j = 0; j < point_count; j += kLanes) {
    const Vec point = load(points + j);
    Vec values[kIntegrals] = {}, sizes = {};
    for (const PathNode* node = nodes; node != nodes + count; ++node) {
      const Vec log_size = node->exponent[0] - node->offset[0] * point;
      const Vec size = exp_in_range(at_most(at_least(log_size, -600), 600));
      const auto [sin, cos] = sincos_in_range(node->exponent[1] - node->offset[1] * point);
      const Vec imag = size * sin, real = size * cos;
#pragma GCC unroll 5
      for (int k = 0; k < kIntegrals; ++k) {
        values[k] += node->weights[k][0] * imag + node->weights[k][1] * real;
      }
      sizes += abs(node->weights[0][0] * imag + node->weights[0][1] * real);
    }
    for (int k = 0; k < kIntegrals; ++k)
      store(sums.values[k] + j, load(sums.values[k] + j) + values[k]);
    store(sums.sizes + j, load(sums.sizes + j) + sizes);
  }
}

template void add_path_nodes<simd::kLevel>(const PathNode*, int, const double*, int, PathSums&);

}  // namespace levyfit::tempered
