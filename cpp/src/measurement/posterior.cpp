#include "measurement/posterior.hpp"

#include "simd/gauss.hpp"

namespace levyfit {
namespace {

/// Slices between two nodes, which lie about a standard deviation apart. The error of a quantile is
/// then 0.1% of a standard deviation.
constexpr int kSlices = 12;
constexpr double kLeastPosteriorMass = 1e-12;

struct Slice {
  double low, high, mass;
};

/// The polynomial through the points, at `at`.
double polynomial_at(std::span<const double> x, const double* y, double at) {
  double sum = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    double above = y[i], below = 1;
    for (std::size_t k = 0; k < x.size(); ++k) {
      if (k == i) continue;
      above *= at - x[k];
      below *= x[i] - x[k];
    }
    sum += above / below;
  }
  return sum;
}

}  // namespace

// The density is interpolated by cubics in its logarithm, which is exact for a normal one.
std::vector<double> window_quantiles(const Windows& windows, std::size_t row, const double* masses,
                                     std::span<const double> probabilities) {
  const Window& window = windows[row];
  const auto x = std::span(windows.x()).subspan(window.first, window.count);
  if (x.size() == 1) return std::vector(probabilities.size(), x[0]);
  std::vector<double> logs;
  for (int j = 0; j < window.count; ++j) {
    logs.push_back(std::log(std::max(masses[j], kLeastPosteriorMass * kLeastPosteriorMass) /
                            windows.weights()[window.first + j]));
  }
  std::vector<Slice> slices;
  double total = 0;
  const auto add = [&](double low, double high, int left, int right) {
    const int size = std::min(window.count, 4),
              first = std::clamp(left - 1, 0, window.count - size);
    // Cap the cubic, which would overshoot beside a node where the model is undefined.
    const double most = std::max(logs[left], logs[right]) + 0.5, width = (high - low) / kSlices;
    for (int k = 0; k < kSlices; ++k) {
      const double log =
          polynomial_at(x.subspan(first, size), &logs[first], low + (k + 0.5) * width);
      slices.push_back(
          {low + k * width, low + (k + 1) * width, width * std::exp(std::min(log, most))});
      total += slices.back().mass;
    }
  };
  // The rounding interval of a box window extends beyond its outermost Gauss nodes.
  const int last = window.count - 1;
  const auto& rule = gauss_rule<kCell>();
  const double margin = window.open() ? 0 : (x[1] - x[0]) / (rule[1].place / rule[0].place - 1);
  add(x[0] - margin, x[0], 0, 0);
  for (int j = 0; j < last; ++j) {
    const bool notable = masses[j] + masses[j + 1] > kLeastPosteriorMass;
    if (notable && !windows.broken_after(window, window.first + j)) add(x[j], x[j + 1], j, j + 1);
  }
  add(x[last], x[last] + margin, last, last);
  std::vector<double> quantiles;
  for (const double probability : probabilities) {
    double left = probability * total;
    auto slice = slices.begin();
    for (; slice + 1 != slices.end() && left > slice->mass; ++slice) left -= slice->mass;
    quantiles.push_back(std::lerp(slice->low, slice->high, std::fmin(left / slice->mass, 1)));
  }
  return quantiles;
}

}  // namespace levyfit
