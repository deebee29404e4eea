#include "measurement/pairs.hpp"

#include <numeric>
#include <utility>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// In spreads of the noise. Beyond this, a normal density is below 1e-13 of its peak.
constexpr double kLightTailReach = 8;
/// Just inside the cutoff, so that rounding cannot push a point's stencil out of the band.
constexpr double kInside = kNearReach - 1e-6;

}  // namespace

Pairs::Pairs(const FilterSetting& setting, Starts starts)
    : setting_(setting),
      starts_(std::move(starts)),
      moves_(setting.move(starts_)),
      adjoints_{std::vector<double>(starts_.x.size()), std::vector<double>(starts_.x.size())},
      precisions_(starts_.x.size()),
      registers_(setting.stages.register_count),
      sums_(setting.stages.transition_gradient.new_sums()) {
  for (std::size_t k = 0; k < precisions_.size(); ++k) {
    precisions_[k] = std::exp(-moves_.log_scale[k]);
    if (precisions_[k] > 0 && std::isfinite(precisions_[k] + moves_.displacement[k])) continue;
    precisions_[k] = moves_.displacement[k] = 0;
    moves_.log_scale[k] = kInfinity;
  }
}

template <class Compute, class Read>
void Pairs::run(const Stage& stage, const Rectangle& pairs, Compute compute, Read read) {
  double* variates = registers_[setting_.stages.variate.node().index];
  double* log_divisors = registers_[setting_.stages.log_divisor.node().index];
  const double most_precision = 1 / pairs.least_scale, least_log = std::log(pairs.least_scale);
  const int width = static_cast<int>(pairs.ends.size());
  const auto load = [&](const Run& run) {
    const int k = pairs.starts[run.group];
    const double x = starts_.x[k], displacement = moves_.displacement[k];
    const double precision = std::min(precisions_[k], most_precision);
    const double* ends = &pairs.ends[run.first];
    for (int j = 0; j < run.count; ++j) {
      variates[run.place + j] = ((ends[j] - x) - displacement) * precision;
    }
    std::fill_n(log_divisors + run.place, run.count,
                std::max(moves_.log_scale[k], least_log) + pairs.log_divisor);
    setting_.load(stage, starts_.rows[k], x, run, registers_);
  };
  in_blocks(0, pairs.starts.size(), [&](std::size_t) { return width; }, load, compute, read);
}

void Pairs::copy_output(const Stage& stage, int output, const Rectangle& pairs, double* out) {
  const auto compute = [&](int count) {
    stage.program().run(setting_.constants, registers_, count);
    out = std::copy_n(stage.output(registers_, output), count, out);
  };
  run(stage, pairs, compute, [](const Run&) {});
}

void Pairs::find_narrow(const Rectangle& pairs) {
  narrow_.clear();
  if (pairs.lattice == 0) return;
  const double h = pairs.lattice, first = pairs.ends.front();
  const auto width = static_cast<double>(pairs.ends.size());
  const bool is_whole = pairs.ends.back() - first < (width - 0.5) * h;
  double reach = 0, widest = 0;
  for (int row = 0; row < std::ssize(pairs.starts); ++row) {
    const int k = pairs.starts[row];
    const double scale = std::max(1 / precisions_[k], pairs.least_scale) / h;
    if (!(scale * pairs.resolution < 1)) continue;
    const double centre = ((starts_.x[k] - first) + moves_.displacement[k]) / h;
    const double below = std::floor(centre) - kBandBelow, origin = first + below * h;
    // Evenly spaced ends are indexed directly. A window with holes needs a binary search.
    const auto end_at = [&](double node) {
      if (is_whole) return static_cast<int>(std::clamp(below + node + 0.5, 0.0, width));
      return static_cast<int>(std::ranges::lower_bound(pairs.ends, origin + node * h) -
                              pairs.ends.begin());
    };
    const int first_end = end_at(-0.5), last_end = end_at(kBand - 0.5);
    if (first_end == last_end) continue;
    narrow_.push_back({row, first_end, last_end, 0, 0, origin, centre - below, scale, {}, {}});
    reach = std::max(reach, kNearReach / scale);
    widest = std::max(widest, scale);
  }
  if (narrow_.empty()) return;
  if (!setting_.jumps()) reach = std::min(reach, kLightTailReach * pairs.spread);
  const double index = setting_.constants[setting_.dynamics.drivers[0]->traits.index];
  near_rule_.place(pairs.resolution, pairs.spread, index, reach, widest);
  const std::vector<double>& points = near_rule_.points();
  for (Narrow& step : narrow_) {
    const auto point_at = [&](int end, int beyond) {
      const double distance = (pairs.ends[end] - step.origin) / h + beyond - step.centre;
      const double z = std::clamp(distance, -kInside, kInside) / step.scale;
      return static_cast<int>(std::ranges::lower_bound(points, z) - points.begin());
    };
    step.first_point = point_at(step.first_end, -kStencil / 2);
    step.last_point = point_at(step.last_end - 1, kStencil / 2);
  }
}

template <class Visit>
void Pairs::for_bands(const Rectangle& pairs, Visit visit) {
  const double inverse = 1 / pairs.lattice;
  for (Narrow& step : narrow_) {
    for (int end = step.first_end; end < step.last_end; ++end) {
      const int node = static_cast<int>((pairs.ends[end] - step.origin) * inverse + 0.5);
      visit(step, step.row * pairs.ends.size() + end, node);
    }
  }
}

template <class Visit>
void Pairs::for_near_blocks(const Rectangle& pairs, const Narrow& step, const Stage& stage,
                            Visit visit) {
  const std::vector<double>& variates = near_rule_.variates();
  const int k = pairs.starts[step.row], size = static_cast<int>(variates.size());
  for (int first = 0; first < size; first += kBlock) {
    const int count = std::min(size - first, kBlock);
    std::copy_n(&variates[first], count, registers_[setting_.stages.variate.node().index]);
    std::fill_n(registers_[setting_.stages.log_divisor.node().index], count,
                std::log(pairs.lattice) + pairs.log_divisor);
    setting_.load(stage, starts_.rows[k], starts_.x[k], {0, 0, count, 0}, registers_);
    visit(first, count);
  }
}

void Pairs::run_near(const Rectangle& pairs, bool adds_gradient) {
  const Stage &law = setting_.stages.transition, &gradient = setting_.stages.transition_gradient;
  // Unless the law of the noise depends on the state, its masses serve all the steps.
  const int state_column = setting_.dynamics.states[0].node().index;
  const bool reads_state = std::ranges::count(law.program().columns(), state_column) > 0;
  const std::size_t group_size = reads_state ? 1 : narrow_.size();
  for (std::size_t n = 0; n < narrow_.size(); n += group_size) {
    by_variate_.resize(near_rule_.variates().size());
    for_near_blocks(pairs, narrow_[n], law, [&](int first, int count) {
      law.program().run(setting_.constants, registers_, count);
      std::copy_n(law.output(registers_, 0), count, &by_variate_[first]);
    });
    near_rule_.gather(by_variate_, near_masses_);
    near_weights_.assign(near_masses_.size(), 0);
    for (Narrow& step : std::span(&narrow_[n], group_size)) {
      for (int first = step.first_point; first < step.last_point; first += kBlock)
        add_near(pairs, step, first, std::min(step.last_point - first, kBlock), adds_gradient);
    }
    if (!adds_gradient) continue;
    near_rule_.scatter(near_weights_, by_variate_);
    for_near_blocks(pairs, narrow_[n], gradient, [&](int first, int count) {
      std::copy_n(&by_variate_[first], count, registers_[setting_.stages.weight.node().index]);
      gradient.program().run(setting_.constants, registers_, count);
      add_valid_sums(gradient, registers_, count, sums_);
    });
  }
}

// In units of the lattice, let the step have the centre m and the scale s, and let g interpolate
// the weights. The near part adds Σ mass χ(sz) g(m + sz) to the sum, over the points z of the rule.
void Pairs::add_near(const Rectangle& pairs, Narrow& step, int first, int count,
                     bool adds_gradient) {
  const double *z = &near_rule_.points()[first], *masses = &near_masses_[first];
  double places[kBlock], cutoffs[kBlock], cutoff_slopes[kBlock], near[kBlock];
  for (int j = 0; j < count; ++j) {
    const auto [far, far_slope] = far_share(step.scale * z[j]);
    places[j] = step.centre + step.scale * z[j];
    cutoffs[j] = 1 - far;
    cutoff_slopes[j] = -far_slope;
    near[j] = masses[j] * cutoffs[j];
  }
  simd::dispatch([&]<simd::Level kLevel>() {
    deposit_masses<kLevel>(near, places, count, step.densities.data());
  });
  if (!adds_gradient) return;
  double g[kBlock], g_slopes[kBlock], by_centre = 0, by_scale = 0;
  simd::dispatch([&]<simd::Level kLevel>() {
    interpolate_nodes<kLevel>(step.weights.data(), places, count, g, g_slopes);
  });
  for (int j = 0; j < count; ++j) {
    near_weights_[first + j] += cutoffs[j] * g[j];
    by_centre += near[j] * g_slopes[j];
    by_scale += z[j] * (near[j] * g_slopes[j] + masses[j] * cutoff_slopes[j] * g[j]);
  }
  const int k = pairs.starts[step.row];
  const bool is_widened = precisions_[k] > 1 / pairs.least_scale;
  add_adjoints(k, by_centre / pairs.lattice, is_widened ? 0 : step.scale * by_scale);
}

void Pairs::join_parts(const Rectangle& pairs, double* densities) {
  for_bands(pairs, [&](const Narrow& step, std::size_t pair, int node) {
    densities[pair] = densities[pair] * far_share(node - step.centre).value + step.densities[node];
  });
}

void Pairs::densities(const Rectangle& pairs, double* out) {
  copy_output(setting_.stages.transition, 0, pairs, out);
  find_narrow(pairs);
  if (narrow_.empty()) return;
  run_near(pairs, false);
  join_parts(pairs, out);
}

void Pairs::log_densities(const Rectangle& pairs, double* out) {
  copy_output(setting_.stages.transition, 1, pairs, out);
  find_narrow(pairs);
  const double log_peak = -std::log(pairs.lattice) - pairs.log_divisor;
  for_bands(pairs, [&](const Narrow&, std::size_t pair, int) { out[pair] = log_peak; });
}

void Pairs::probabilities(const Rectangle& pairs, double* out) {
  copy_output(setting_.stages.cdf, 0, pairs, out);
}

void Pairs::differentiate(const Rectangle& pairs, double* weights) {
  find_narrow(pairs);
  if (narrow_.empty()) return differentiate_at_ends(pairs, weights);
  for_bands(pairs, [&](Narrow& step, std::size_t pair, int node) {
    step.weights[node] = weights[pair];
    weights[pair] *= far_share(node - step.centre).value;
  });
  differentiate_at_ends(pairs, weights);
  // The cutoff χ moves with the step's centre, which adds a term to the derivative.
  for_bands(pairs, [&](const Narrow& step, std::size_t pair, int node) {
    const double slope = far_share(node - step.centre).slope / pairs.lattice;
    add_adjoints(pairs.starts[step.row], -step.weights[node] * weights[pair] * slope, 0);
  });
  run_near(pairs, true);
  join_parts(pairs, weights);
}

void Pairs::add_adjoints(int start, double displacement, double log_scale) {
  if (adjoints_.displacement[start] == 0) touched_.push_back(start);
  adjoints_.displacement[start] += displacement;
  adjoints_.log_scale[start] += log_scale;
}

// With z = (x′ - x - m)/s and K = f(z)/s: ∂K/∂m = -K′/s, and ∂K/∂log s = -zK′ - K.
void Pairs::differentiate_at_ends(const Rectangle& pairs, double* weights) {
  const Stage& stage = setting_.stages.transition_gradient;
  double* own_weights = registers_[setting_.stages.weight.node().index];
  const double* variates = registers_[setting_.stages.variate.node().index];
  const double *densities = stage.output(registers_, 0), *slopes = stage.adjoint(registers_, 0);
  const double most_precision = 1 / pairs.least_scale;
  double by_log_scale[kBlock];
  const auto compute = [&](int count) {
    std::copy_n(weights, count, own_weights);
    stage.program().run(setting_.constants, registers_, count);
    add_valid_sums(stage, registers_, count, sums_);
    for (int i = 0; i < count; ++i) {
      by_log_scale[i] = variates[i] * slopes[i] + weights[i] * densities[i];
    }
    weights = std::copy_n(densities, count, weights);
  };
  run(stage, pairs, compute, [&](const Run& run) {
    const int k = pairs.starts[run.group];
    const double slope = std::reduce(slopes + run.place, slopes + run.place + run.count);
    const double stretch =
        std::reduce(by_log_scale + run.place, by_log_scale + run.place + run.count);
    add_adjoints(k, -slope * std::min(precisions_[k], most_precision),
                 precisions_[k] <= most_precision ? -stretch : 0);
  });
}

void Pairs::add_gradient(std::span<double> gradient) {
  setting_.stages.transition_gradient.add_gradient(setting_.constants, sums_[0], gradient.data());
  sums_.clear();
  Starts starts;
  Moves weights;
  for (const int k : touched_) {
    const double displacement = std::exchange(adjoints_.displacement[k], 0);
    const double log_scale = std::exchange(adjoints_.log_scale[k], 0);
    if (displacement == 0 && log_scale == 0) continue;
    starts.add(starts_.rows[k], starts_.x[k]);
    weights.displacement.push_back(displacement);
    weights.log_scale.push_back(log_scale);
  }
  touched_.clear();
  const std::vector<double> by_moves = setting_.pull_back(starts, weights);
  for (std::size_t p = 0; p < by_moves.size(); ++p) gradient[p] += by_moves[p];
}

}  // namespace levyfit
