#include "tempered/inversion_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::tempered {

template <simd::Level>
void add_path_nodes(const PathNode* nodes, int count, const double* points, int point_count,
                    int integrals, PathSums& sums) {
  using namespace simd;
  for (const PathNode* node = nodes; node != nodes + count; ++node) {
    for (int j = 0; j < point_count; j += kLanes) {
      const Vec point = load(points + j);
      const Vec log_size = node->exponent[0] - node->offset[0] * point;
      const Vec size = exp_in_range(at_most(at_least(log_size, -600), 600));
      const auto [sin, cos] = sincos_in_range(node->exponent[1] - node->offset[1] * point);
      for (int k = 0; k < integrals; ++k) {
        const Vec term = size * (node->weights[k][0] * sin + node->weights[k][1] * cos);
        store(sums.values[k] + j, load(sums.values[k] + j) + term);
        if (k == 0) store(sums.sizes + j, load(sums.sizes + j) + abs(term));
      }
    }
  }
}

template void add_path_nodes<simd::kLevel>(const PathNode*, int, const double*, int, int,
                                           PathSums&);

}  // namespace levyfit::tempered
