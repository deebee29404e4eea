#include "measurement/probes.hpp"

#include <numeric>

namespace levyfit {
namespace {

/// A trial's probes lie at even steps of asinh(distance/scale), out to the reach of the error.
constexpr double kWidestStep = 0.2;
/// The limit on each side of the trial, which bounds the cost.
constexpr double kMostProbes = 500;

/// Runs a stage of the error at some `states`, and calls `read(k, place in the registers)` for
/// each.
template <class Read>
void at_states(const FilterSetting& setting, const Stage& stage, std::size_t row, double level,
               std::span<const double> states, Blocks& registers, Read read) {
  for (std::size_t first = 0; first < states.size(); first += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(states.size() - first, kBlock));
    setting.load(stage, row, 0, {row, 0, count, 0}, registers);
    std::fill_n(registers[setting.stages.sample.node().index], count, level);
    std::copy_n(&states[first], count, registers[0]);
    stage.program().run(setting.constants, registers, count);
    for (int place = 0; place < count; ++place) read(first + place, place);
  }
}

/// Replaces each of the `states` x by G(x), the probability that x gives a sample below `level`.
void to_probabilities(const FilterSetting& setting, std::size_t row, double level,
                      std::span<double> states, Blocks& registers) {
  const Stage& stage = setting.stages.error_cdf;
  const double *cdf = stage.output(registers, 0), *scale = stage.output(registers, 1);
  const bool is_count = bool(setting.law().traits.count_mean);
  at_states(setting, stage, row, level, states, registers, [&](std::size_t k, int place) {
    // The state has no mass where the error is undefined, so any finite value will do there.
    states[k] = is_count || scale[place] > 0 ? cdf[place] : states[k] < level;
  });
}

/// Adds `share` times the rule for one `level`. The window's own weights integrate dG within each
/// of its intervals. Beyond the window G is treated as constant. In a hole F hardly changes, so the
/// two nodes beside it share the decrease of G across it.
void add_level(const FilterSetting& setting, const Windows& windows, std::size_t row, double level,
               double share, Blocks& registers, Probes& probes) {
  const Window& window = windows[row];
  const double *x = &windows.x()[window.first], *widths = &windows.weights()[window.first];
  const Stage& stage = setting.stages.error_cdf_slope;
  const double* slopes = stage.output(registers, 0);
  const bool has_holes = windows.has_holes(window);
  Scratch<double> falls(window.count);
  at_states(setting, stage, row, level, {x, x + window.count}, registers,
            [&](std::size_t j, int place) {
              falls[j] = std::isfinite(slopes[place]) ? -slopes[place] * widths[j] : 0;
            });
  double before = 0;
  for (int first = 0, last; first < window.count; first = last + 1) {
    last = has_holes ? first : window.count - 1;
    while (last + 1 < window.count && !windows.broken_after(window, window.first + last)) ++last;
    double ends[] = {x[first] - widths[first] / 2, x[last] + widths[last] / 2};
    to_probabilities(setting, row, level, ends, registers);
    // Normalise the weights to the exact decrease of G, so that the rule is exact for constant F.
    const double total = std::reduce(&falls[first], &falls[last] + 1);
    const double factor = total == 0 ? 0 : share * (ends[0] - ends[1]) / total;
    for (int j = first; j <= last; ++j) probes.weights[j] += factor * falls[j];
    if (first > 0) {
      for (const int side : {first - 1, first})
        probes.weights[side] += share * (before - ends[0]) / 2;
    }
    before = ends[1];
  }
  probes.certain += share * before;
}

}  // namespace

Probes probe_sample(const FilterSetting& setting, const Windows& windows, std::size_t row,
                    Blocks& registers) {
  const double sample = setting.samples.sample(row), half = setting.measurement().rounding / 2;
  const bool is_count = bool(setting.law().traits.count_mean);
  const double lower = is_count ? sample - 1 : sample - half,
               upper = is_count ? sample : sample + half;
  const double share = lower < upper ? stable::Random::uniform_at(row) : 1;
  if (!windows[row].open()) {
    return share < 1 ? Probes{{lower, upper}, {1 - share, share}} : Probes{{upper}, {1}};
  }
  Probes probes = {{}, std::vector<double>(windows[row].count)};
  if (share < 1) add_level(setting, windows, row, lower, 1 - share, registers, probes);
  add_level(setting, windows, row, upper, share, registers, probes);
  return probes;
}

Probes probe_trial(const FilterSetting& setting, const Scales& scales, std::size_t row,
                   double trial, Blocks& registers) {
  const ErrorProfile profile = scales.profile(row);
  const double error = profile.scale;
  const Stage& stage = setting.stages.error_cdf;
  setting.load(stage, row, setting.samples.value(row), {row, 0, 1, 0}, registers);
  registers[setting.stages.sample.node().index][0] = setting.samples.sample(row);
  stage.program().run(setting.constants, registers, 1);
  // The predictive law is at least as wide as the geometric mean of the step and the error.
  const double step =
      kWidestStep * std::min(profile.finest / error, std::sqrt(scales.needs(row).spacing / error));
  const double reach = std::asinh(
      std::fmax(std::max(-profile.low, profile.high) / error, *stage.output(registers, 2)));
  const int side_count = error > 0 ? static_cast<int>(std::min(reach / step, kMostProbes)) : 0;
  if (side_count == 0) return {{trial}, {1}};
  const auto state = [&](double k) {
    return trial + error * std::sinh((k - side_count) * reach / side_count);
  };
  // G halfway between the probes, and one step beyond those at the ends.
  std::vector<double> between;
  for (int k = 0; k < 2 * side_count + 4; ++k) between.push_back(state(k - 1.5));
  to_probabilities(setting, row, trial, between, registers);
  // The weights are fourth-order central differences of G. Beyond the last probe, F is taken as 1.
  Probes probes = {{}, {}, between.front()};
  for (int k = 0; k <= 2 * side_count; ++k) {
    const double* g = &between[k];
    probes.states.push_back(state(k));
    probes.weights.push_back((27 * (g[1] - g[2]) - (g[0] - g[3])) / 24);
    probes.certain -= probes.weights.back();
  }
  return probes;
}

}  // namespace levyfit
