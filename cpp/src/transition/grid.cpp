#include "transition/grid.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Sub-steps, before the extrapolation that doubles their order. With these, the bulk of the Landau
/// system's densities is good to 1e-4.
constexpr double kLeastSubsteps = 10, kSubstepsPerRelaxation = 6;
constexpr double kMostSquarings = 9;
/// The work grows with their cube. The larger is spent only to keep more than a few starts.
constexpr std::size_t kUsualCoreNodes = 200, kMostCoreNodes = 400;
constexpr double kFewStarts = 0.001;
/// Summing a stable density over nodes a apart misses about 2 exp(-(2 pi scale/a)^alpha).
constexpr double kAliasingExponent = 10;
/// Room for the parameters to move before the kernels must be widened.
constexpr double kHeadroom = 1.5;
/// The core reaches this many scales of the whole step's noise beyond the data.
constexpr double kMargin = 3;
/// The tails reach over a thousand times the core's spacing. What jumps further is lost.
constexpr double kGrowth = 1.25;
constexpr int kTailNodes = 28, kGaussianTailNodes = 8;
/// The shares of the data to leave to the flow at each end, tried in turn.
constexpr double kTrims[] = {0, 0.0005, 0.002, 0.01, 0.04, 0.15};

/// Rounds down to a ladder, so that nearby parameters get the same grid.
double rung(double x) { return std::exp2(std::floor(8 * std::log2(x)) / 8); }

struct Marcher {
  /// The nodes from `from` past `to`, the margin and the tail; fewer where sigma ends. Empty if
  /// the core would be too large.
  std::optional<std::vector<double>> march(double from, double to, int side) const {
    std::vector<double> nodes;
    double x = from, gap = 0;
    const auto advance = [&] {
      if (!(step.local(x + side * gap).sigma > 0)) return false;
      nodes.push_back(x += side * gap);
      return true;
    };
    for (double beyond = 0; beyond < margin; beyond += side * (x - to) > 0) {
      gap = spacing * step.local(x).sigma / sigma;
      if (nodes.size() > most || !(gap > 0)) return std::nullopt;
      if (!advance()) return nodes;
    }
    for (int k = 0; k < tail; ++k) {
      // The growth sets in gently, as the sums are accurate only on a smooth grid.
      gap *= std::pow(growth, std::min(1.0, (k + 1) / 6.0));
      if (!advance()) break;
    }
    return nodes;
  }

  OneStep::At& step;
  /// The spacing where sigma has this value.
  double sigma, spacing;
  /// In nodes.
  double margin;
  std::size_t most;
  int tail;
  double growth;
};

}  // namespace

std::optional<Grid> lay_out_grid(OneStep::At& step, std::span<const double> sorted, double length,
                                 int refinement) {
  const auto quantile = [&](double share) {
    return sorted[static_cast<std::size_t>(share * static_cast<double>(sorted.size() - 1) + 0.5)];
  };
  double rate = 0;
  for (double share = 0.05; share < 1; share += 0.1)
    rate = std::max(rate, step.local(quantile(share)).rate);
  const double needed =
      std::ceil(std::log2(kLeastSubsteps + kSubstepsPerRelaxation * rate * length));
  const int wanted = static_cast<int>(std::min(kMostSquarings, needed));
  const double alpha = std::floor(10 * step.alpha()) / 10, centre = quantile(0.5);
  const double least_scale =
      std::pow(kAliasingExponent, 1 / alpha) / (2 * kPi) * (step.stable() ? 1 : std::sqrt(2));
  const double sigma = step.local(centre).sigma, jump = step.local(centre).jump;
  const int tail = refinement * (step.stable() || jump > 0 ? kTailNodes : kGaussianTailNodes);

  for (int base = wanted; base >= std::max(wanted - 3, 1); --base) {
    const int squarings = base + std::ilogb(refinement);
    const double scale = sigma * std::pow(std::ldexp(length, -squarings), 1 / step.alpha());
    const double spacing = rung(scale / (kHeadroom * least_scale));
    const double margin = std::ceil(
        rung(kMargin * (step.stable() ? 1 : 2) * step.law(centre, length).scale / spacing));
    for (const double trim : kTrims) {
      const double low = quantile(trim), high = quantile(1 - trim);
      const std::size_t most =
          (trim < kFewStarts ? kUsualCoreNodes : kMostCoreNodes) * refinement * refinement;
      const Marcher marcher = {step,
                               sigma,
                               spacing,
                               std::min(margin, 0.25 * static_cast<double>(most)),
                               most,
                               tail,
                               std::pow(kGrowth, 1.0 / refinement)};
      const auto left = marcher.march(centre, low, -1), right = marcher.march(centre, high, 1);
      if (!left || !right || left->size() + right->size() > most + 2 * tail) continue;
      Grid grid = {{left->rbegin(), left->rend()}, {}, squarings, least_scale, low, high};
      grid.nodes.push_back(centre);
      grid.nodes.insert(grid.nodes.end(), right->begin(), right->end());
      const auto& x = grid.nodes;
      const std::size_t last = x.size() - 1;
      if (last < 16) return std::nullopt;
      for (std::size_t j = 0; j <= last; ++j) {
        // The slope of the map from index to place, to fourth order.
        const double near = (x[std::min(j + 1, last)] - x[j ? j - 1 : 0]) / (j && j < last ? 2 : 1);
        grid.widths.push_back(
            j < 2 || j + 2 > last ? near : near + (near - (x[j + 2] - x[j - 2]) / 4) / 3);
      }
      return grid;
    }
  }
  return std::nullopt;
}

}  // namespace levyfit
