#include "measurement/filter.hpp"

#include <numeric>
#include <utility>

#include "algebra/masses_kernel.hpp"
#include "measurement/posterior.hpp"
#include "measurement/probes.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Below this normaliser, later products could underflow, so the step's matrix is rescaled.
constexpr double kLeastNormaliser = 1e-60;
/// A node is skipped if its posterior mass is below this divided by the number of rows. All skipped
/// nodes together then change the log-likelihood by far less than the optimiser's tolerance.
constexpr double kNegligibleMass = 1e-7;
constexpr std::size_t kPollRows = 32;

double multiply(const double* a, const double* b, int count, double* out) {
  return simd::dispatch(
      [&]<simd::Level kLevel>() { return multiply_masses<kLevel>(a, b, count, out); });
}

}  // namespace

Filter::Filter(const FilterSetting& setting, const Scales& scales, const Chain* chain,
               std::size_t first, std::span<const double> widening, const Supports* supports,
               const std::function<void()>& poll)
    : setting_(setting),
      samples_(setting.samples),
      scales_(scales),
      chain_(chain),
      supports_(supports),
      layers_(chain ? chain->size() : 1),
      first_(first),
      last_(first + widening.size()),
      error_reads_state_(setting.error_reads_state()),
      jumps_(setting.jumps()),
      negligible_mass_(kNegligibleMass / static_cast<double>(samples_.size())),
      poll_(poll),
      windows_(setting, scales, first, widening),
      steps_(setting, scales, windows_, chain ? chain->nodes : std::vector{0.0}, first, last_),
      filtered_(layers_ * windows_.node_count()),
      gains_(windows_.node_count(), 1.0),
      posterior_(windows_.node_count()),
      log_densities_(widening.size()),
      ones_(layers_, 1.0),
      hidden_masses_(chain ? layers_ * widening.size() : 0),
      caught_(layers_ * widening.size()),
      registers_(setting.stages.register_count) {}

template <class Load, class Compute, class Read>
void Filter::run_error(const Stage& stage, std::size_t begin, std::size_t end, Load load,
                       Compute compute, Read read) {
  double* samples = registers_[setting_.stages.sample.node().index];
  in_blocks(
      begin, end, [&](std::size_t row) { return has_error(row) ? windows_[row].count : 0; },
      [&](const Run& run) {
        const std::size_t node = windows_[run.group].first + run.first;
        setting_.load(stage, run.group, 0, run, registers_);
        std::copy_n(&windows_.x()[node], run.count, registers_[0] + run.place);
        std::fill_n(samples + run.place, run.count, samples_.sample(run.group));
        load(run, node);
      },
      [&](int count) {
        stage.program().run(setting_.constants, registers_, count);
        compute(count);
      },
      [&](const Run& run) { read(run, windows_[run.group].first + run.first); });
}

Dense Filter::first_densities(std::size_t begin, std::size_t end, bool derivatives) const {
  FirstPoints points(samples_.series());
  for (std::size_t row = begin; row < end; ++row) {
    const Window& window = windows_[row];
    for (int node = 0; is_drawn(row) && node < window.count; ++node) {
      points.add(samples_.series(), row);
      points.columns[0].back() = windows_.x()[window.first + node];
      points.least_spreads.back() = Scales::kLeastScale * window.spacing / kNormalResolution;
    }
  }
  return setting_.first_law->evaluate(setting_.parameters, points, derivatives);
}

void Filter::weigh_first_states() {
  const Dense found = first_densities(first_, last_, false);
  const double* logs = found.entries.data();
  for (std::size_t row = first_; row < last_; ++row) {
    if (!is_drawn(row)) continue;
    const Window& window = windows_[row];
    double& peak = log_densities_[row - first_] = -kInfinity;
    for (const double log : std::span(logs, window.count)) peak = std::fmax(peak, log);
    for (int node = 0; node < window.count; ++node) {
      gains_[window.first + node] *= std::fmax(std::exp(*logs++ - peak), 0);
    }
  }
}

void Filter::add_first_gradient(std::size_t begin, std::size_t end,
                                std::span<double> gradient) const {
  const Dense found = first_densities(begin, end, true);
  for (std::size_t row = begin, point = 0; row < end; ++row) {
    for (int node = 0; is_drawn(row) && node < windows_[row].count; ++node, ++point) {
      const double mass = posterior_[windows_[row].first + node];
      for (std::size_t p = 0; mass != 0 && p < gradient.size(); ++p)
        gradient[p] += mass * found[1 + p][point];
    }
  }
}

std::optional<std::size_t> Filter::forwards() {
  const double* errors = setting_.stages.error.output(registers_, 0);
  run_error(
      setting_.stages.error, first_, last_, [](const Run&, std::size_t) {}, [](int) {},
      [&](const Run& run, std::size_t node) {
        std::copy_n(errors + run.place, run.count, &gains_[node]);
      });
  if (setting_.first_law) weigh_first_states();
  // Log-normalisers since the last predicted sample, which are credited to the next such sample.
  double carried = 0;
  for (std::size_t row = first_; row < last_; ++row) {
    const Window& window = windows_[row];
    if (!samples_.active(row)) continue;
    if (row % kPollRows == 0) poll_();
    if (is_start(row)) carried = log_densities_[row - first_];
    double normaliser = update(row);
    if (!(normaliser > kLeastNormaliser) && !is_start(row)) {
      std::vector<double> factors(window.count);
      multiply(&windows_.weights()[window.first], &gains_[window.first], window.count,
               factors.data());
      carried += steps_.rescale(row - 1, leaving(row - 1), factors.data());
      normaliser = update(row);
    }
    if (!(normaliser > 0 && std::isfinite(normaliser + carried))) return row;
    simd::dispatch([&]<simd::Level kLevel>() {
      scale_masses<kLevel>(1 / normaliser, layers_ * window.count, &filtered_[place(row)]);
      scale_masses<kLevel>(1 / normaliser, window.count, &gains_[window.first]);
    });
    const bool is_flat = is_start(row) && !is_drawn(row);
    if (!(is_flat && error_reads_state_)) carried += std::log(normaliser);
    if (!is_flat && samples_.present(row)) log_densities_[row - first_] = std::exchange(carried, 0);
  }
  return std::nullopt;
}

bool Filter::catches(std::size_t row) const {
  if (samples_.present(row) || !samples_.sample_towards(row, -1)) return false;
  return jumps_ || !samples_.sample_towards(row, 1);
}

const double* Filter::leaving(std::size_t row) {
  const double* masses = &filtered_[place(row)];
  if (!chain_ || is_start(row)) return masses;
  mixed_.resize(layers_ * windows_[row].count);
  chain_->advance(samples_.length(row - 1), masses, windows_[row].count, mixed_.data());
  return mixed_.data();
}

Support Filter::support(std::size_t row, int layer) const {
  const int starts = windows_[row].count, ends = windows_[row + 1].count;
  return supports_ ? supports_->of(row, layer, starts, ends) : Support{{0, starts}, {0, ends}};
}

double Filter::update(std::size_t row) {
  const Window& window = windows_[row];
  const double *weights = &windows_.weights()[window.first], *errors = &gains_[window.first];
  const double* before = is_start(row) ? nullptr : leaving(row - 1);
  const bool may_catch = catches(row);
  double normaliser = 0;
  for (int layer = 0; layer < layers_; ++layer) {
    double* prediction = &filtered_[place(row, layer)];
    double mass = 1;
    if (before) {
      const int count = windows_[row - 1].count;
      const double* own = before + layer * count;
      steps_.forwards(row - 1, layer, support(row - 1, layer), own, prediction);
      if (chain_ && may_catch) mass = std::reduce(own, own + count);
    } else {
      std::fill_n(prediction, window.count, chain_ ? chain_->law.stationary[layer] : 1.0);
    }
    const double lost = mass - multiply(prediction, weights, window.count, prediction);
    if ((caught_[(row - first_) * layers_ + layer] = may_catch && lost > 0)) {
      catch_lost(row, lost, prediction);
    }
    normaliser += multiply(prediction, errors, window.count, prediction);
  }
  return normaliser;
}

// The mass is kept at the ends since a state that has jumped out of the window may come back.
void Filter::catch_lost(std::size_t row, double lost, double* prediction) const {
  double& high = prediction[windows_[row].count - 1];
  double upper_share = 0.5;
  // If no sample follows, the side affects the forecast, so split in the ratio of the end masses.
  if (!samples_.sample_towards(row, 1)) {
    const double ends = std::abs(prediction[0]) + std::abs(high);
    upper_share = ends > 0 ? std::abs(high) / ends : scales_[row - 1].displacement > 0;
  }
  prediction[0] += (1 - upper_share) * lost;
  high += upper_share * lost;
}

double* Filter::layered_posterior(std::size_t row) {
  if (!chain_) return &posterior_[windows_[row].first];
  std::vector<double>& room = layered_posteriors_[row % 2];
  room.resize(layers_ * windows_[row].count);
  return room.data();
}

void Filter::sum_over_states(std::size_t row, const double* masses) {
  const int count = windows_[row].count;
  for (int layer = 0; layer < layers_; ++layer, masses += count) {
    hidden_masses_[(row - first_) * layers_ + layer] = std::reduce(masses, masses + count);
  }
}

void Filter::sum_over_layers(std::size_t row) {
  const Window& window = windows_[row];
  simd::dispatch([&]<simd::Level kLevel>() {
    left_product<kLevel>(ones_.data(), layered_posterior(row), layers_, window.count,
                         &posterior_[window.first]);
  });
}

void Filter::backwards(std::size_t begin, std::size_t end, std::span<double> gradient,
                       Supports* found) {
  for (std::size_t row = end; row-- > begin;) {
    if (!samples_.active(row)) continue;
    if (row % kPollRows == 0) poll_();
    if (row + 1 == last_ || !samples_.leaves(row) || !samples_.sample_towards(row + 1, 1)) {
      std::copy_n(&filtered_[place(row)], layers_ * windows_[row].count, layered_posterior(row));
      if (chain_) sum_over_states(row, leaving(row));
    }
    if (chain_) sum_over_layers(row);
    if (!is_start(row) && samples_.sample_towards(row, 1)) smooth_before(row, gradient, found);
  }
  if (gradient.empty()) return;
  steps_.add_gradient(gradient);
  add_error_gradient(begin, end, gradient);
  if (setting_.first_law) add_first_gradient(begin, end, gradient);
}

// A pair of nodes has the posterior mass filtered(x) K(x, x′) weight(x′)
// posterior(x′)/prediction(x′).
void Filter::smooth_before(std::size_t row, std::span<double> gradient, Supports* found) {
  const Window &from = windows_[row - 1], &to = windows_[row];
  const double *weights = &windows_.weights()[to.first], *masses = leaving(row - 1);
  const double *gains = &gains_[to.first], *filtered = &filtered_[place(row)];
  const double* next = layered_posterior(row);
  ratios_.resize(to.count);
  double *ratios = ratios_.data(), *posterior = layered_posterior(row - 1);
  for (int layer = 0; layer < layers_; ++layer) {
    const auto ratio = [&](int j) { return next[j] * gains[j] / (filtered[j] + kLeastMass); };
    const bool caught = caught_[(row - first_) * layers_ + layer];
    const double of_lost = caught ? (ratio(0) + ratio(to.count - 1)) / 2 : 0;
    // Skip end nodes with negligible posterior mass, since derivatives are the main cost.
    Support own = support(row - 1, layer);
    if (of_lost == 0) own.ends = notable_nodes(next, to.count, negligible_mass_);
    std::optional<double> least_counted;
    if (!gradient.empty()) least_counted = of_lost == 0 ? negligible_mass_ : 0;
    if (own.empty()) {
      std::fill_n(posterior, from.count, 0.0);
    } else {
      simd::dispatch([&]<simd::Level kLevel>() {
        smoothing_ratios<kLevel>(next, filtered, gains, of_lost, weights, to.count, ratios);
        steps_.backwards(row - 1, layer, own, masses, ratios, least_counted, posterior);
        weigh_masses<kLevel>(masses, of_lost, from.count, posterior);
      });
    }
    // Record no support where lost mass is caught: the mass outside it would be caught too.
    if (found && !catches(row)) {
      own.starts = notable_nodes(posterior, from.count, negligible_mass_);
      found->record(row - 1, layer, own, from.count, to.count);
    }
    masses += from.count;
    posterior += from.count;
    filtered += to.count;
    next += to.count;
  }
  if (chain_) unmix(row - 1, gradient);
}

void Filter::unmix(std::size_t row, std::span<double> gradient) {
  double* posterior = layered_posterior(row);
  if (gradient.empty() || is_start(row)) sum_over_states(row, posterior);
  if (!is_start(row)) {
    return chain_->smooth_back(samples_.length(row - 1), &filtered_[place(row)],
                               windows_[row].count, mixed_.data(), posterior,
                               gradient.empty() ? nullptr : gradient.data());
  }
  for (std::size_t k = 0; !gradient.empty() && k < chain_->slopes.size(); ++k) {
    const Chain::Slope& slope = chain_->slopes[k];
    for (int layer = 0; layer < layers_; ++layer) {
      gradient[slope.parameter] += hidden_masses(row)[layer] * slope.stationary[layer] /
                                   (chain_->law.stationary[layer] + kLeastMass);
    }
  }
}

void Filter::add_error_gradient(std::size_t begin, std::size_t end, std::span<double> gradient) {
  const Stage& stage = setting_.stages.error_gradient;
  if (stage.adjoints().products.empty() && stage.adjoints().spline_uses.empty()) return;
  // Skip rows without measurement error, to avoid 0/0 if no row has any.
  while (begin < end && !has_error(begin)) ++begin;
  if (begin == end) return;
  double* weights = registers_[setting_.stages.weight.node().index];
  Blocks sums = stage.new_sums();
  const auto load = [&](const Run& run, std::size_t node) {
    std::copy_n(&posterior_[node], run.count, weights + run.place);
    if (!(error_reads_state_ && is_start(run.group)) || is_drawn(run.group)) return;
    for (int layer = 0; layer < layers_; ++layer) {
      const double* masses = &filtered_[place(run.group, layer) + run.first];
      for (int j = 0; j < run.count; ++j) weights[run.place + j] -= masses[j];
    }
  };
  run_error(
      stage, begin, end, load, [&](int count) { add_valid_sums(stage, registers_, count, sums); },
      [](const Run&, std::size_t) {});
  stage.add_gradient(setting_.constants, sums[0], gradient.data());
}

double Filter::residual(std::size_t row, std::optional<double> trial) {
  if (row % kPollRows == 0) poll_();
  const Probes probes = trial ? probe_trial(setting_, scales_, row, *trial, registers_)
                              : probe_sample(setting_, windows_, row, registers_);
  const double* masses = leaving(row - 1);
  double found = probes.certain;
  for (int layer = 0; layer < layers_; ++layer, masses += windows_[row - 1].count) {
    const std::vector<double> below =
        probes.states.empty() ? steps_.probabilities(row - 1, layer, masses)
                              : steps_.probabilities(row - 1, layer, masses, probes.states);
    found = std::transform_reduce(below.begin(), below.end(), probes.weights.begin(), found);
  }
  return std::clamp(found, 0.0, 1.0);
}

std::vector<double> Filter::quantiles(std::size_t row,
                                      std::span<const double> probabilities) const {
  const Window& window = windows_[row];
  const double* masses = &posterior_[window.first];
  if (samples_.sample_towards(row, 1) || !samples_.arrives(row) || window.count < 3) {
    return window_quantiles(windows_, row, masses, probabilities);
  }
  // The end nodes hold the mass that has left the window, whose location is unknown.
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
