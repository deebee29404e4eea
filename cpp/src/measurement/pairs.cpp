#include "measurement/pairs.hpp"

#include <numeric>
#include <utility>

#include "simd/scalar.hpp"

namespace levyfit {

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

void Pairs::densities(const Rectangle& pairs, double* out) {
  copy_output(setting_.stages.transition, 0, pairs, out);
}

void Pairs::log_densities(const Rectangle& pairs, double* out) {
  copy_output(setting_.stages.transition, 1, pairs, out);
}

void Pairs::probabilities(const Rectangle& pairs, double* out) {
  copy_output(setting_.stages.cdf, 0, pairs, out);
}

// With z = (x′ - x - m)/s and K = f(z)/s: ∂K/∂m = -K′/s, and ∂K/∂log s = -zK′ - K.
void Pairs::differentiate(const Rectangle& pairs, double* weights) {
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
    if (adjoints_.displacement[k] == 0) touched_.push_back(k);
    adjoints_.displacement[k] -= slope * std::min(precisions_[k], most_precision);
    if (precisions_[k] <= most_precision) adjoints_.log_scale[k] -= stretch;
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
