#include "grid/data_mesh.hpp"

#include <algorithm>
#include <cmath>

namespace levyfit {
namespace {

using Vector = std::vector<double>;
using Pair = std::pair<double, double>;

/// Transitions are grouped by their start, to estimate the spread of their ends locally. These
/// limit the number of groups, the size of a group, and the size of the subsample that is used.
constexpr std::size_t kMostGroups = 24, kLeastGroup = 150, kMostSampled = 24'000;
/// Nodes in the narrowest range that holds a quarter of a group's ends. For normal noise that
/// is 4.5 in a standard deviation, and makes the bulk of the density good to 1e-5.
constexpr double kNodesPerQuarter = 2.9;
/// Beyond the bulk, the spacing grows by this fraction of the distance. That resolves a power-law
/// tail to 1%, even under a drift of seventh degree.
constexpr double kGrowth = 0.15;
/// The mesh extends kReach times as far as the data. Outliers count only up to kFurthest widths of
/// the bulk.
constexpr double kReach = 40, kFurthest = 3000;

/// The fraction of the data at each end that does not count as bulk, and the largest mesh allowed
/// for it. The first attempt that fits is used. The cost is cubic in the nodes, so large meshes are
/// allowed only to avoid trimming many transitions.
struct Attempt {
  double trimmed;
  int most_nodes;
};
constexpr Attempt kAttempts[] = {
    {0.001, 220}, {0.004, 280}, {0.015, 400}, {0.05, 400}, {0.15, 400}};

double median(Vector values) {
  std::ranges::nth_element(values, values.begin() + values.size() / 2);
  return values[values.size() / 2];
}

/// The width of the narrowest range that holds a quarter of the ends, after Tukey's resistant line
/// of end on start is removed. `group` is sorted by its starts.
double narrowest_quarter(std::span<const Pair> group) {
  const std::size_t half = group.size() / 2, quarter = std::max<std::size_t>(half / 2, 1);
  Vector ends;
  for (const Pair& pair : group) ends.push_back(pair.second);
  const double run = group[half + half / 2].first - group[half / 2].first;
  const double rise =
      median({ends.begin() + half, ends.end()}) - median({ends.begin(), ends.end() - half});
  for (std::size_t k = 0; run > 0 && k < ends.size(); ++k) ends[k] -= rise / run * group[k].first;
  std::ranges::sort(ends);
  double narrowest = ends.back() - ends.front();
  for (std::size_t k = quarter; k < ends.size(); ++k) {
    narrowest = std::min(narrowest, ends[k] - ends[k - quarter]);
  }
  return narrowest;
}

std::vector<Focus> foci_by_group(std::span<const double> starts, std::span<const double> ends) {
  std::vector<Pair> pairs;
  for (std::size_t k = 0; k < starts.size(); k += starts.size() / kMostSampled + 1) {
    pairs.emplace_back(starts[k], ends[k]);
  }
  std::ranges::sort(pairs);
  std::vector<Focus> foci;
  const std::size_t count = std::clamp<std::size_t>(pairs.size() / kLeastGroup, 1, kMostGroups);
  for (std::size_t g = 0; g < count && pairs.size() > 1; ++g) {
    const std::size_t begin = g * pairs.size() / count, end = (g + 1) * pairs.size() / count;
    const double spacing = narrowest_quarter({&pairs[begin], end - begin}) / kNodesPerQuarter;
    if (spacing > 0) foci.push_back({pairs[begin].first, pairs[end - 1].first, spacing});
  }
  return foci;
}

}  // namespace

std::optional<Mesh> mesh_for_transitions(std::span<const double> starts,
                                         std::span<const double> ends, double refinement) {
  const std::vector<Focus> groups = foci_by_group(starts, ends);
  if (groups.empty()) return std::nullopt;
  Vector sorted(starts.begin(), starts.end());
  sorted.insert(sorted.end(), ends.begin(), ends.end());
  std::ranges::sort(sorted);
  const auto quantile = [&](double share) {
    return sorted[static_cast<std::size_t>(share * static_cast<double>(sorted.size() - 1) + 0.5)];
  };
  for (const auto& [trimmed, most_nodes] : kAttempts) {
    const double low = quantile(trimmed), high = quantile(1 - trimmed), width = high - low;
    Mesh::Layout layout = {{},
                           kReach * std::clamp(sorted.front(), -kFurthest * width, -width),
                           kReach * std::clamp(sorted.back(), width, kFurthest * width),
                           kGrowth};
    for (const auto& [from, to, spacing] : groups) {
      layout.foci.push_back({std::clamp(from, low, high), std::clamp(to, low, high), spacing});
    }
    // Data that crowd against their extreme suggest a boundary there, such as a zero of sigma.
    for (const int side : {0, 1}) {
      const double extreme = quantile(side), usual = (side ? groups.back() : groups[0]).spacing;
      const double crowding = std::abs(quantile(side ? 0.99 : 0.01) - extreme) / 4;
      if (crowding < usual)
        layout.foci.push_back({extreme, extreme, std::max(crowding, usual / 30)});
    }
    if (width > 0 && Mesh::lay_out(layout, 1, most_nodes)) {
      return Mesh::lay_out(layout, refinement, static_cast<int>(2 * refinement * most_nodes));
    }
  }
  return std::nullopt;
}

}  // namespace levyfit
