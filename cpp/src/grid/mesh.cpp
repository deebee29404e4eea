#include "grid/mesh.hpp"

#include <algorithm>
#include <numeric>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// The positions are smoothed by a Gaussian filter with a standard deviation of kSmoothing nodes,
/// cut off at kFilterReach standard deviations. Kinks in the spacing then do not disturb
/// differences of eighth order.
constexpr double kSmoothing = 2.5, kFilterReach = 5;

std::vector<double> smoothed(const std::vector<double>& nodes, double width, int reach) {
  std::vector<double> filter, result;
  for (int k = -reach; k <= reach; ++k) filter.push_back(std::exp(-k * k / (2 * width * width)));
  const double total = std::accumulate(filter.begin(), filter.end(), 0.0);
  for (int j = reach; j + reach < std::ssize(nodes); ++j) {
    double move = 0;
    for (int k = -reach; k <= reach; ++k) move += filter[k + reach] * (nodes[j + k] - nodes[j]);
    result.push_back(nodes[j] + move / total);
  }
  return result;
}

}  // namespace

Stencil::Weights Stencil::weights_at(double place) {
  static_assert(kSize == 8);
  Weights weights = {-1. / 5040, 1. / 720, -1. / 240, 1. / 144,
                     -1. / 144,  1. / 240, -1. / 720, 1. / 5040};
  double before = 1, after = 1;
  for (int k = 0; k < kSize; ++k) {
    weights[k] *= before;
    weights[kSize - 1 - k] *= after;
    before *= place - k;
    after *= place - (kSize - 1 - k);
  }
  return weights;
}

double Stencil::interpolate(const double* by_node) const {
  const Weights weights = weights_at(place);
  return std::inner_product(weights.begin(), weights.end(), by_node + first, 0.0);
}

std::optional<Mesh> Mesh::lay_out(const Layout& layout, double refinement, int most) {
  const auto spacing = [&](double x) {
    double least = (layout.high - layout.low) / (2 * Stencil::kSize);
    for (const auto& [low, high, own] : layout.foci) {
      least = std::min(least, own + layout.growth * std::max({low - x, x - high, 0.0}));
    }
    return least / refinement;
  };
  const double width = kSmoothing * refinement;
  const int reach = layout.smooth ? static_cast<int>(kFilterReach * width) : 0;
  // Lay out spare nodes: the filter uses up `reach` at each end, and moves the others a little.
  const int spare = 2 * reach + kGhosts + 1;
  std::vector<double> nodes = {layout.low};
  for (int k = 0; k < spare; ++k) nodes.push_back(nodes.back() - spacing(nodes.back()));
  std::ranges::reverse(nodes);
  for (int beyond = 0; beyond < spare; beyond += nodes.back() >= layout.high) {
    if (std::ssize(nodes) > most + 2 * spare) return std::nullopt;
    nodes.push_back(nodes.back() + spacing(nodes.back()));
  }
  if (layout.smooth) nodes = smoothed(nodes, width, reach);
  const auto first = std::ranges::upper_bound(nodes, layout.low);
  const auto end = std::ranges::lower_bound(nodes, layout.high);
  const bool whole = first - nodes.begin() >= kGhosts && nodes.end() - end >= kGhosts;
  if (!whole || end - first < Stencil::kSize) return std::nullopt;
  Mesh mesh;
  mesh.nodes_.assign(first - kGhosts, end + kGhosts);
  return mesh;
}

double Mesh::spacing(int index) const {
  double slope = 0;
  for (int k = -kGhosts; k <= kGhosts; ++k) {
    slope += kFirstDerivative[k + kGhosts] * ((*this)[index + k] - (*this)[index]);
  }
  return slope;
}

Stencil Mesh::locate(double x) const {
  constexpr int kSize = Stencil::kSize;
  const auto own = nodes();
  x = std::clamp(x, own.front(), own.back());
  const int cell =
      static_cast<int>(std::upper_bound(own.begin(), own.end() - 1, x) - own.begin()) - 1;
  Stencil stencil = {std::clamp(cell + 1 - kSize / 2, 0, size() - kSize), 0, 0};
  stencil.place = cell - stencil.first + (x - own[cell]) / (own[cell + 1] - own[cell]);
  // Find the fractional index of x by Newton's method on the polynomial that interpolates the
  // positions, written in divided differences.
  double terms[kSize];
  for (int k = 0; k < kSize; ++k) terms[k] = own[stencil.first + k] - x;
  for (int order = 1; order < kSize; ++order) {
    for (int k = kSize - 1; k >= order; --k) terms[k] = (terms[k] - terms[k - 1]) * (1.0 / order);
  }
  for (int round = 0; round < 3; ++round) {
    double miss = stencil.spacing = 0;
    for (int k = kSize - 1; k >= 0; --k) {
      stencil.spacing = stencil.spacing * (stencil.place - k) + miss;
      miss = miss * (stencil.place - k) + terms[k];
    }
    stencil.place -= miss / stencil.spacing;
  }
  return stencil;
}

}  // namespace levyfit
