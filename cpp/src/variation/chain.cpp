#include "variation/chain.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "measurement/masses_kernel.hpp"
#include "simd/scratch.hpp"

namespace levyfit {

namespace {

void mix(const Chain& chain, const Chain::Law& by, double length, const double* layers, int width,
         bool backwards, double* out) {
  std::fill_n(out, chain.size() * width, 0.0);
  chain.ladder.for_rungs(length, [&](std::size_t rung, double share) {
    simd::dispatch([&]<simd::Level kLevel>() {
      add_mixed_layers<kLevel>(share, layers, width, by.matrices[rung].diagonals(), backwards, out);
    });
  });
}

}  // namespace

void Chain::advance(const Law& by, double length, const double* belief, int width,
                    double* out) const {
  mix(*this, by, length, belief, width, false, out);
}

// A pair of nodes has the posterior mass belief(h) T(h, h′) posterior(h′)/prediction(h′).
void Chain::smooth_back(double length, const double* belief, int width, double* posterior,
                        double* gradient) const {
  const int count = size() * width;
  Scratch<double> ratios(count);
  advance(law, length, belief, width, ratios.data());
  for (int k = 0; k < count; ++k) ratios[k] = posterior[k] / (ratios[k] + kLeastMass);
  for (std::size_t k = 0; gradient && k < slopes.size(); ++k) {
    advance(slopes[k], length, belief, width, posterior);
    gradient[slopes[k].parameter] += simd::dispatch([&]<simd::Level kLevel>() {
      return multiply_masses<kLevel>(ratios.data(), posterior, count, posterior);
    });
  }
  mix(*this, law, length, ratios.data(), width, true, posterior);
  for (int k = 0; k < count; ++k) posterior[k] *= belief[k];
}

void Chain::report(const double* masses, std::size_t row, const Request& request) const {
  const double total = std::reduce(masses, masses + size());
  if (request.kind == Request::Kind::hidden_masses) {
    const std::size_t length = request.points.size() / size();
    for (int node = 0; node < size(); ++node) {
      request.points[node * length + row] = std::clamp(masses[node] / total, 0.0, 1.0);
    }
    return;
  }
  // Each mass is spread evenly over the cell around its node.
  const std::size_t length = request.points.size() / request.probabilities.size();
  for (std::size_t k = 0; k < request.probabilities.size(); ++k) {
    double left = request.probabilities[k] * total;
    int node = 0;
    while (node + 1 < size() && left > masses[node]) left -= masses[node++];
    const double within = std::fmin(left / masses[node], 1) - 0.5;
    request.points[k * length + row] = nodes[node] + within * (nodes[1] - nodes[0]);
  }
}

}  // namespace levyfit
