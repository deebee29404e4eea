#include "measurement/filter.hpp"

#include <numeric>
#include <utility>

#include "measurement/masses_kernel.hpp"
#include "measurement/posterior.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// A smaller normaliser leaves too little of the range of a double, so the step is rescaled.
constexpr double kLeastNormaliser = 1e-60;
constexpr double kNegligibleMass = 1e-10;
constexpr std::size_t kPollRows = 32;

double multiply(const double* a, const double* b, int count, double* out) {
  return simd::dispatch(
      [&]<simd::Level kLevel>() { return multiply_masses<kLevel>(a, b, count, out); });
}

}  // namespace

Filter::Filter(const FilterSetting& setting, const Scales& scales, std::size_t first,
               std::span<const double> widening, const std::function<void()>& poll)
    : setting_(setting),
      samples_(setting.samples),
      scales_(scales),
      first_(first),
      last_(first + widening.size()),
      error_reads_state_(setting.error_reads_state()),
      jumps_(setting.jumps()),
      poll_(poll),
      windows_(setting, scales, first, widening),
      steps_(setting, scales, windows_, first, last_),
      prediction_(windows_.node_count()),
      belief_(windows_.node_count()),
      posterior_(windows_.node_count(), 1.0),
      log_densities_(widening.size()),
      caught_(widening.size()),
      registers_(setting.stages.register_count) {}

template <class Load, class Compute, class Read>
void Filter::run_error(const Stage& stage, std::size_t begin, std::size_t end, Load load,
                       Compute compute, Read read) {
  double* samples = registers_[setting_.stages.sample.node().index];
  in_blocks(
      begin, end, [&](std::size_t row) { return errs(row) ? windows_[row].count : 0; },
      [&](const Run& run) {
        const std::size_t node = windows_[run.group].first + run.first;
        setting_.load(stage, run.group, 0, run, registers_);
        std::copy_n(&windows_.x()[node], run.count, registers_[0] + run.place);
        std::fill_n(samples + run.place, run.count, samples_.value(run.group));
        load(run, node);
      },
      [&](int count) {
        stage.program().run(setting_.constants, registers_, count);
        compute(count);
      },
      [&](const Run& run) { read(run, windows_[run.group].first + run.first); });
}

std::optional<std::size_t> Filter::forwards() {
  const double* errors = setting_.stages.error.output(registers_, 0);
  run_error(
      setting_.stages.error, first_, last_, [](const Run&, std::size_t) {}, [](int) {},
      [&](const Run& run, std::size_t node) {
        std::copy_n(errors + run.place, run.count, &posterior_[node]);
      });
  // What the rows since the last prediction have added.
  double carried = 0;
  for (std::size_t row = first_; row < last_; ++row) {
    const Window& window = windows_[row];
    if (!samples_.active(row)) continue;
    if (row % kPollRows == 0) poll_();
    if (is_start(row)) carried = 0;
    double normaliser = update(row);
    if (!(normaliser > kLeastNormaliser) && !is_start(row)) {
      std::vector<double> factors(window.count);
      multiply(&windows_.weights()[window.first], &posterior_[window.first], window.count,
               factors.data());
      carried += steps_.rescale(row - 1, &belief_[windows_[row - 1].first], factors.data());
      normaliser = update(row);
    }
    if (!(normaliser > 0 && std::isfinite(normaliser + carried))) return row;
    simd::dispatch([&]<simd::Level kLevel>() {
      scale_masses<kLevel>(1 / normaliser, window.count, &belief_[window.first]);
    });
    if (!(is_start(row) && error_reads_state_)) carried += std::log(normaliser);
    if (!is_start(row) && samples_.present(row))
      log_densities_[row - first_] = std::exchange(carried, 0);
  }
  return std::nullopt;
}

bool Filter::catches(std::size_t row) const {
  if (samples_.present(row) || !samples_.sample_towards(row, -1)) return false;
  return jumps_ || !samples_.sample_towards(row, 1);
}

double Filter::update(std::size_t row) {
  const Window& window = windows_[row];
  double *prediction = &prediction_[window.first], *belief = &belief_[window.first];
  const double *weights = &windows_.weights()[window.first], *errors = &posterior_[window.first];
  if (is_start(row)) {
    std::fill_n(prediction, window.count, 1.0);
  } else {
    steps_.forwards(row - 1, &belief_[windows_[row - 1].first], prediction);
  }
  const double lost = 1 - multiply(prediction, weights, window.count, prediction);
  // A state that jumps out of a gap's window is put at its ends, from where it may come back.
  if ((caught_[row - first_] = catches(row) && lost > 0)) {
    double& high = prediction[window.count - 1];
    double upper_share = 0.5;
    // Where no sample follows, the side matters, and the density at the ends tells it.
    if (!samples_.sample_towards(row, 1)) {
      const double ends = std::abs(prediction[0]) + std::abs(high);
      upper_share = ends > 0 ? std::abs(high) / ends : scales_[row - 1].displacement > 0;
    }
    prediction[0] += (1 - upper_share) * lost;
    high += upper_share * lost;
  }
  return multiply(prediction, errors, window.count, belief);
}

void Filter::backwards(std::size_t begin, std::size_t end, std::span<double> gradient) {
  for (std::size_t row = end; row-- > begin;) {
    const Window& window = windows_[row];
    if (!samples_.active(row)) continue;
    if (row % kPollRows == 0) poll_();
    if (row + 1 == last_ || !samples_.leaves(row) || !samples_.sample_towards(row + 1, 1)) {
      std::copy_n(&belief_[window.first], window.count, &posterior_[window.first]);
    }
    if (!is_start(row) && samples_.sample_towards(row, 1)) smooth_before(row, !gradient.empty());
  }
  if (gradient.empty()) return;
  steps_.add_gradient(gradient);
  add_error_gradient(begin, end, gradient);
}

// A pair of nodes has the posterior mass belief(x) K(x, x′) weight(x′)
// posterior(x′)/prediction(x′).
void Filter::smooth_before(std::size_t row, bool counts) {
  const Window &from = windows_[row - 1], &to = windows_[row];
  const double *prediction = &prediction_[to.first], *weights = &windows_.weights()[to.first];
  const double *belief = &belief_[from.first], *next = &posterior_[to.first];
  ratios_.resize(to.count);
  double *ratios = ratios_.data(), *posterior = &posterior_[from.first];
  const auto ratio = [&](int j) { return next[j] / (prediction[j] + kLeastMass); };
  const double of_lost = caught_[row - first_] ? (ratio(0) + ratio(to.count - 1)) / 2 : 0;
  // Ends that the posterior rules out need no derivatives, which cost the most.
  int low = 0, high = to.count;
  while (of_lost == 0 && low + 1 < high && std::abs(next[low]) < kNegligibleMass) ++low;
  while (of_lost == 0 && low + 1 < high && std::abs(next[high - 1]) < kNegligibleMass) --high;
  simd::dispatch([&]<simd::Level kLevel>() {
    divide_masses<kLevel>(next, prediction, of_lost, weights, to.count, ratios);
    steps_.backwards(row - 1, belief, ratios, {low, high}, counts, posterior);
    weigh_masses<kLevel>(belief, of_lost, from.count, posterior);
  });
}

void Filter::add_error_gradient(std::size_t begin, std::size_t end, std::span<double> gradient) {
  const Stage& stage = setting_.stages.error_gradient;
  if (stage.adjoints().products.empty() && stage.adjoints().spline_uses.empty()) return;
  // At no error, the empty sums would be divided by it.
  while (begin < end && !errs(begin)) ++begin;
  if (begin == end) return;
  double* weights = registers_[setting_.stages.weight.node().index];
  Blocks sums = stage.new_sums();
  const auto load = [&](const Run& run, std::size_t node) {
    std::copy_n(&posterior_[node], run.count, weights + run.place);
    if (!(error_reads_state_ && is_start(run.group))) return;
    for (int j = 0; j < run.count; ++j) weights[run.place + j] -= belief_[node + j];
  };
  run_error(
      stage, begin, end, load, [&](int count) { add_valid_sums(stage, registers_, count, sums); },
      [](const Run&, std::size_t) {});
  stage.add_gradient(setting_.constants, sums[0], gradient.data());
}

double Filter::residual(std::size_t row) {
  if (row % kPollRows == 0) poll_();
  const Probes probes = probe_error(setting_, scales_, row, registers_);
  const std::vector<double> below =
      steps_.probabilities(row - 1, &belief_[windows_[row - 1].first], probes.states);
  const double found =
      std::transform_reduce(below.begin(), below.end(), probes.weights.begin(), probes.certain);
  return std::clamp(found, 0.0, 1.0);
}

std::vector<double> Filter::quantiles(std::size_t row,
                                      std::span<const double> probabilities) const {
  const Window& window = windows_[row];
  const double* masses = &posterior_[window.first];
  if (samples_.sample_towards(row, 1) || !samples_.arrives(row) || window.count < 3) {
    return window_quantiles(windows_, row, masses, probabilities);
  }
  // The ends hold what has left the window, to which no place can be given.
  std::vector<double> inside(masses, masses + window.count), shares;
  const double below = std::exchange(inside.front(), 0), above = std::exchange(inside.back(), 0);
  for (const double p : probabilities) shares.push_back((p - below) / (1 - below - above));
  std::vector<double> found = window_quantiles(windows_, row, inside.data(), shares);
  for (std::size_t k = 0; k < found.size(); ++k) {
    if (!(probabilities[k] > below && probabilities[k] < 1 - above)) found[k] = kNaN;
  }
  return found;
}

double Filter::misplaced_mass(std::size_t row) const {
  const Window& window = windows_[row];
  if (!window.open() || (!samples_.present(row) && (jumps_ || samples_.in_open_gap(row)))) return 0;
  const std::size_t last = window.first + window.count - 1;
  double mass = std::max(posterior_[window.first], posterior_[last]);
  for (std::size_t node = window.first; window.interpolates && node <= last; ++node) {
    mass = std::max(mass, -posterior_[node]);
  }
  const bool has_holes = windows_.has_holes(window);
  for (std::size_t node = window.first; has_holes && node < last; ++node) {
    if (windows_.broken_after(window, node))
      mass = std::max({mass, posterior_[node], posterior_[node + 1]});
  }
  return mass;
}

}  // namespace levyfit
