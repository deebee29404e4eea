#include "measurement/posterior.hpp"

#include "simd/gauss.hpp"

namespace levyfit {
namespace {

/// Nodes lie about a standard deviation apart. So many slices of that leave an error of 0.1% of it.
constexpr int kSlices = 12;
constexpr double kLeastPosteriorMass = 1e-12;
/// Probes lie at even steps of asinh(distance/scale), out to the reach of the error.
constexpr double kWidestStep = 0.2;

/// On each side of the sample.
constexpr double kMostProbes = 500;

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
    // Beside a node where the model is undefined, the cubic would overshoot.
    const double most = std::max(logs[left], logs[right]) + 0.5, width = (high - low) / kSlices;
    for (int k = 0; k < kSlices; ++k) {
      const double log =
          polynomial_at(x.subspan(first, size), &logs[first], low + (k + 0.5) * width);
      slices.push_back(
          {low + k * width, low + (k + 1) * width, width * std::exp(std::min(log, most))});
      total += slices.back().mass;
    }
  };
  // A box goes on beyond its outer nodes.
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

// Let G(x) be the probability that the state x gives a lower sample, and F the distribution
// function of the state. By parts, ∫ G dF = G(∞) - ∫ F dG. Differences of G give the weights of
// that integral.
Probes probe_error(const FilterSetting& setting, const Scales& scales, std::size_t row,
                   std::optional<double> trial, Blocks& registers) {
  const ErrorProfile profile = scales.profile(row);
  // A count stands for the levels within a half of it, as a rounded sample does.
  const bool is_count = bool(setting.law().traits.count_mean);
  const double error = profile.scale, rounding = is_count ? 1
                                                 : trial  ? 0
                                                          : setting.gauge().rounding;
  const Stage& stage = setting.stages.error_cdf;
  setting.load(stage, row, setting.samples.value(row), {row, 0, 1, 0}, registers);
  registers[setting.stages.sample.node().index][0] = setting.samples.sample(row);
  stage.program().run(setting.constants, registers, 1);
  // The prediction is at least as wide as the geometric mean of the step and the error.
  const double step =
      kWidestStep * std::min(profile.finest / error, std::sqrt(scales.needs(row).spacing / error));
  const double reach = std::asinh(
      std::fmax(std::max(-profile.low, profile.high) / error, *stage.output(registers, 2)));
  const int side_count = error > 0 ? static_cast<int>(std::min(reach / step, kMostProbes)) : 0;
  const auto distance = [&](double k) { return error * std::sinh(k * reach / side_count); };
  const double share = stable::Random::uniform_at(row);
  Probes probes;
  for (const int side : {-1, 1}) {
    const double level = trial.value_or(setting.samples.sample(row)) + side * rounding / 2;
    const double centre = is_count ? setting.samples.value(row) : level;
    const double part = rounding == 0 ? side > 0 : side > 0 ? share : 1 - share;
    if (part == 0) continue;
    if (side_count == 0) {
      probes.states.push_back(level);
      probes.weights.push_back(part);
      continue;
    }
    // G halfway between the probes, and one step beyond those at the ends.
    std::vector<double> between(2 * side_count + 4);
    const auto offset = [&](int k) { return distance(k - side_count - 1.5); };
    in_blocks(
        row, row + 1, [&](std::size_t) { return static_cast<int>(between.size()); },
        [&](const Run& run) {
          setting.load(stage, row, 0, run, registers);
          std::fill_n(registers[setting.stages.sample.node().index], run.count, level);
          for (int k = 0; k < run.count; ++k) registers[0][k] = centre + offset(run.first + k);
        },
        [&](int count) { stage.program().run(setting.constants, registers, count); },
        [&](const Run& run) {
          // No state lies where the error is undefined, so any value serves there.
          const double *cdf = stage.output(registers, 0), *scale = stage.output(registers, 1);
          for (int k = 0; k < run.count; ++k)
            between[run.first + k] = is_count || scale[k] > 0 ? cdf[k] : offset(run.first + k) < 0;
        });
    double total = 0;
    for (int k = 0; k <= 2 * side_count; ++k) {
      const double* g = &between[k];
      probes.states.push_back(centre + distance(k - side_count));
      probes.weights.push_back(part * (27 * (g[1] - g[2]) - (g[0] - g[3])) / 24);
      total += probes.weights.back();
    }
    // Beyond the last probe, F is taken for 1.
    probes.certain += part * between.front() - total;
  }
  return probes;
}

}  // namespace levyfit
