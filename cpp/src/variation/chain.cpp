#include "variation/chain.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "algebra/masses_kernel.hpp"

namespace levyfit {

namespace {

void mix(const Chain& chain, const Chain::Law& by, double length, const double* layers, int width,
         bool backwards, double* out) {
  bool adds = false;
  chain.lengths.for_anchors(length, [&](std::size_t anchor, double share) {
    const Mixing mixing = {by.matrices[anchor].diagonals(), share, backwards,
                           std::exchange(adds, true)};
    simd::dispatch([&]<simd::Level kLevel>() { mix_layers<kLevel>(mixing, layers, width, out); });
  });
}

}  // namespace

void Chain::advance(double length, const double* masses, int width, double* out) const {
  mix(*this, law, length, masses, width, false, out);
}

// A pair of nodes has the posterior mass masses[h] T(h, h′) posterior(h′)/prediction(h′).
void Chain::smooth_back(double length, const double* masses, int width, double* prediction,
                        double* posterior, double* gradient) const {
  const int count = size() * width;
  double* ratios = prediction;
  simd::dispatch([&]<simd::Level kLevel>() {
    divide_masses<kLevel>(posterior, prediction, count, ratios);
    for (std::size_t k = 0; gradient && k < slopes.size(); ++k) {
      mix(*this, slopes[k], length, masses, width, false, posterior);
      gradient[slopes[k].parameter] += multiply_masses<kLevel>(ratios, posterior, count, posterior);
    }
    mix(*this, law, length, ratios, width, true, posterior);
    multiply_masses<kLevel>(masses, posterior, count, posterior);
  });
}

void Chain::report(const double* masses, std::span<const double> probabilities, std::size_t row,
                   std::span<double> points) const {
  const double total = std::reduce(masses, masses + size());
  if (probabilities.empty()) {
    const std::size_t length = points.size() / size();
    for (int node = 0; node < size(); ++node) {
      points[node * length + row] = std::clamp(masses[node] / total, 0.0, 1.0);
    }
    return;
  }
  // Mass is proportional to the density at a node. The parabola through three nodes gives the mass
  // of the cell around the central one, and within that cell the density is taken to be linear.
  const auto mass = [&](int node) { return masses[std::clamp(node, 0, size() - 1)]; };
  const auto cell = [&](int node) {
    return (mass(node - 1) + 22 * mass(node) + mass(node + 1)) / 24;
  };
  const std::size_t length = points.size() / probabilities.size();
  for (std::size_t k = 0; k < probabilities.size(); ++k) {
    double left = probabilities[k] * total;
    int node = 0;
    while (node + 1 < size() && left > cell(node)) left -= cell(node++);
    const double share = std::fmin(left / cell(node), 1);
    const double slope =
        std::clamp((mass(node + 1) - mass(node - 1)) / (2 * cell(node)), -2.0, 2.0);
    const double first = 1 - slope / 2;
    const double within = 2 * share / (first + std::sqrt(first * first + 2 * slope * share)) - 0.5;
    points[k * length + row] = nodes[node] + within * (nodes[1] - nodes[0]);
  }
}

}  // namespace levyfit
