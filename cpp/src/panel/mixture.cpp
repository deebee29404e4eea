// Each distribution function is interpolated linearly on the logit scale.
#include "panel/mixture.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit::panel {
namespace {

/// At this spacing of the logits, a normal quantile is interpolated to 0.005 standard deviations.
constexpr double kLogitStep = 0.5;
constexpr int kLevelsPerSide = 14, kLevels = 2 * kLevelsPerSide + 1;
/// Parts of negligible weight are skipped, up to this total mass. As much again may be in parts
/// without quantiles.
constexpr double kMostLeftOut = 1e-3;

double logistic(double x) { return 1 / (1 + std::exp(-x)); }
double logit(double p) { return std::log(p / (1 - p)); }

/// Linear interpolation through the points (x, y), extrapolated beyond the ends. `x` must not
/// decrease.
double interpolate_linearly(std::span<const double> x, std::span<const double> y, double at) {
  const auto k = std::lower_bound(x.begin() + 1, x.end() - 1, at) - x.begin();
  if (x[k] == x[k - 1]) return at < x[k] ? y[k - 1] : y[k];
  return y[k - 1] + (y[k] - y[k - 1]) * (at - x[k - 1]) / (x[k] - x[k - 1]);
}

const std::vector<double> kLogits = [] {
  std::vector<double> logits;
  for (int k = -kLevelsPerSide; k <= kLevelsPerSide; ++k) logits.push_back(k * kLogitStep);
  return logits;
}();

}  // namespace

const std::vector<double>& part_levels() {
  static const std::vector<double> levels = [] {
    std::vector<double> found(kLevels);
    std::ranges::transform(kLogits, found.begin(), logistic);
    return found;
  }();
  return levels;
}

std::vector<double> mixture_quantiles(std::span<const double> masses,
                                      std::span<const double> quantiles,
                                      std::span<const double> probabilities) {
  std::vector<std::pair<double, std::span<const double>>> parts;
  std::vector<double> pooled, places, logits, found;
  double total = 0;
  for (std::size_t j = 0; j < masses.size(); ++j) {
    const auto own = quantiles.subspan(j * kLevels, kLevels);
    if (masses[j] < kMostLeftOut / static_cast<double>(masses.size()) || !all_finite(own)) continue;
    parts.emplace_back(masses[j], own);
    pooled.insert(pooled.end(), own.begin(), own.end());
    total += masses[j];
  }
  if (!(total > 1 - 2 * kMostLeftOut)) return std::vector(probabilities.size(), kNaN);
  std::ranges::sort(pooled);
  for (std::size_t k = parts.size() / 2; k < pooled.size(); k += (parts.size() + 1) / 2) {
    double below = 0;
    for (const auto& [mass, own] : parts)
      below += mass * logistic(interpolate_linearly(own, kLogits, pooled[k]));
    places.push_back(pooled[k]);
    logits.push_back(logit(std::min(below / total, 1 - 1e-12)));
  }
  for (const double p : probabilities)
    found.push_back(interpolate_linearly(logits, places, logit(p)));
  return found;
}

}  // namespace levyfit::panel
