#include "moments/sweeps.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "simd/parallel.hpp"
#include "simd/scalar.hpp"

namespace levyfit::moments {
namespace {

/// Two sets of moments agree if they differ by less than this many standard deviations. The
/// log-likelihood of a whole run then changes by about as much. An adjoint is negligible below this
/// fraction of its size in the first sweep.
constexpr double kForgotten = 1e-8;
/// A smaller relative difference in an entry is rounding error.
constexpr double kRounding = 1e-13;
/// A floor on the scale of a sampled state, in typical increments. Its standard deviation is 0 if
/// it is sampled without error.
constexpr double kLeastDeviation = 1e-2;
/// The steps between two tests of agreement with the previous sweep. A test costs as much as a
/// step.
constexpr std::size_t kTestedSteps = 8;
/// A filter that needs more sweeps than this does not forget its start. Groups then run one at a
/// time, so that the cost stays linear in the length of the series.
constexpr int kMostWholeSweeps = 8;

}  // namespace

Sweeps::Sweeps(const MomentScheme& scheme, const Schedule& schedule, const Constants& constants,
               const Execution& execution)
    : scheme_(scheme),
      schedule_(schedule),
      constants_(constants),
      execution_(execution),
      lanes_(schedule.lane_count()),
      length_(schedule.run_length()),
      entries_(Lanes::carried_entries(scheme)),
      width_(entries_ * lanes_),
      moments_(place(schedule.group_count(), 0)),
      log_densities_(schedule.group_count() * length_ * lanes_) {}

void Sweeps::find_scales(const double* moments, std::vector<double>& scales) const {
  const Structure& structure = scheme_.structure();
  const std::size_t size = structure.variable_count;
  scales.resize(entries_);
  for (std::size_t i = 0; i < size; ++i) {
    scales[i] = std::sqrt(std::abs(moments[(size + i * (i + 3) / 2) * lanes_]));
  }
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    scales[structure.samples[k].state] += kLeastDeviation * schedule_.increment(k);
  }
  std::size_t entry = size;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j <= i; ++j) scales[entry++] = scales[i] * scales[j];
  }
  for (; entry < entries_; ++entry) scales[entry] = std::abs(moments[entry * lanes_]);
}

bool Sweeps::agree(const double* one, const double* other, std::vector<double>& scales) const {
  if (std::isnan(*one) || std::isnan(*other)) return std::isnan(*one) && std::isnan(*other);
  find_scales(one, scales);
  for (std::size_t k = 0; k < entries_; ++k) {
    const double a = one[k * lanes_], b = other[k * lanes_];
    if (std::isnan(a) != std::isnan(b)) return false;
    if (std::abs(a - b) > kForgotten * scales[k] + kRounding * std::abs(a)) return false;
  }
  return true;
}

const double* Sweeps::end_before(std::size_t run) const {
  return &moments_[place((run - 1) / lanes_, length_) + (run - 1) % lanes_];
}

bool Sweeps::is_settled(std::size_t run) const {
  const Schedule::Step* first = schedule_.step(run / lanes_, run % lanes_, 0);
  std::vector<double> scales;
  return !first || first->restarts ||
         agree(end_before(run), &moments_[place(run / lanes_, 0) + run % lanes_], scales);
}

void Sweeps::run_forwards(std::size_t group, bool guesses, const std::function<void()>& poll) {
  Lanes lanes(scheme_, schedule_, constants_, group);
  std::vector<double> earlier(width_), scales;
  for (std::size_t position = 0; position < length_; ++position) {
    double *before = &moments_[place(group, position)], *after = before + width_;
    const bool is_tested = position % kTestedSteps == 0;
    if (is_tested) poll();
    lanes.begin(position, guesses && position == 0 ? nullptr : before);
    if (guesses && position == 0) lanes.read(before);
    lanes.move(false);
    if (is_tested && !guesses) std::copy_n(after, width_, earlier.begin());
    lanes.update(after, &log_densities_[(group * length_ + position) * lanes_]);
    bool has_met = is_tested && !guesses;
    for (std::size_t lane = 0; lane < lanes_ && has_met; ++lane) {
      has_met = agree(after + lane, &earlier[lane], scales);
    }
    if (has_met) return;
  }
}

double Sweeps::forwards(bool stops_at_fault) {
  const std::size_t groups = schedule_.group_count();
  parallel_for_long(groups, execution_,
                    [&](std::size_t group, const auto& poll) { run_forwards(group, true, poll); });
  double total = 0;
  // All the runs before this one hold their final values.
  std::size_t run = 0;
  for (int sweep = 1;; ++sweep) {
    for (; run < groups * lanes_ && is_settled(run); ++run) {
      for (std::size_t position = 0; position < length_; ++position) {
        const Schedule::Step* step = schedule_.step(run / lanes_, run % lanes_, position);
        if (step && step->counts) {
          total += log_densities_[(run / lanes_ * length_ + position) * lanes_ + run % lanes_];
        }
      }
      if (stops_at_fault && !std::isfinite(total)) return kNaN;
    }
    if (run == groups * lanes_) return total;
    const std::size_t last = sweep < kMostWholeSweeps ? groups : run / lanes_ + 1;
    std::vector<std::size_t> unsettled;
    for (std::size_t other = run; other < last * lanes_; ++other) {
      if (is_settled(other)) continue;
      double* start = &moments_[place(other / lanes_, 0) + other % lanes_];
      for (std::size_t k = 0; k < width_; k += lanes_) start[k] = end_before(other)[k];
      if (unsettled.empty() || unsettled.back() != other / lanes_) {
        unsettled.push_back(other / lanes_);
      }
    }
    parallel_for_long(unsettled.size(), execution_, [&](std::size_t k, const auto& poll) {
      run_forwards(unsettled[k], false, poll);
    });
  }
}

void Sweeps::run_backwards(std::size_t group, bool seeded, double* adjoints, const Gather& gather,
                           const std::function<void()>& poll) {
  Lanes lanes(scheme_, schedule_, constants_, group);
  const auto has_decayed = [&] {
    for (std::size_t k = 0; k < width_; ++k) {
      const double least = least_adjoints_[k / lanes_];
      if (least > 0 && std::abs(adjoints[k]) > least) return false;
    }
    return true;
  };
  for (std::size_t position = length_; position-- > 0;) {
    const double* before = &moments_[place(group, position)];
    if ((length_ - 1 - position) % kTestedSteps == 0) {
      poll();
      if (!seeded && has_decayed()) return void(std::fill_n(adjoints, width_, 0.0));
    }
    lanes.begin(position, before);
    lanes.move(true);
    lanes.backwards(
        seeded, adjoints,
        [&](const Stage& stage, Blocks& registers) { gather(group, position, stage, registers); },
        adjoints_.empty() ? nullptr : &adjoints_[place(group, position)]);
  }
}

void Sweeps::backwards(const Gather& gather, bool smooths) {
  const std::size_t groups = schedule_.group_count();
  least_adjoints_.assign(entries_, 0);
  if (smooths) adjoints_.resize(moments_.size(), 0.0);
  // By group, entry and lane: the adjoints that wait to enter the end of each run, and those that
  // the current sweep carries.
  std::vector<double> waiting(groups * width_), carried(waiting);
  std::vector<std::size_t> active(groups);
  std::iota(active.begin(), active.end(), 0);
  for (int sweep = 0; !active.empty(); ++sweep) {
    for (const std::size_t group : active) {
      std::swap_ranges(&waiting[group * width_], &waiting[group * width_] + width_,
                       &carried[group * width_]);
    }
    parallel_for_long(active.size(), execution_, [&](std::size_t k, const auto& poll) {
      run_backwards(active[k], sweep == 0, &carried[active[k] * width_], gather, poll);
    });
    for (const std::size_t group : active) {
      for (std::size_t k = 0; k < width_; ++k) {
        const std::size_t run = group * lanes_ + k % lanes_, entry = k - k % lanes_;
        const double adjoint = std::exchange(carried[group * width_ + k], 0);
        double& least = least_adjoints_[k / lanes_];
        if (sweep == 0) least = std::fmax(least, kForgotten * std::abs(adjoint));
        if (run > 0) waiting[(run - 1) / lanes_ * width_ + entry + (run - 1) % lanes_] += adjoint;
      }
    }
    active.clear();
    for (std::size_t group = groups; group-- > 0;) {
      const auto own = std::span(waiting).subspan(group * width_, width_);
      const bool may_run = sweep < kMostWholeSweeps || active.empty();
      // A NaN has already spoilt the gradient, and need not be carried on.
      if (may_run && std::ranges::any_of(own, [](double x) { return std::abs(x) > 0; })) {
        active.push_back(group);
      }
    }
  }
}

void Sweeps::log_densities(const std::function<void(const Schedule::Step&, double)>& visit) const {
  for (std::size_t index = 0; const Schedule::Step& step : schedule_.steps()) {
    const std::size_t run = index / length_, position = index++ % length_;
    if (step.counts) {
      visit(step, log_densities_[(run / lanes_ * length_ + position) * lanes_ + run % lanes_]);
    }
  }
}

void Sweeps::probabilities(
    const std::function<void(const Schedule::Step&, std::size_t, double)>& visit) const {
  parallel_for_long(schedule_.group_count(), execution_, [&](std::size_t group, const auto& poll) {
    Lanes lanes(scheme_, schedule_, constants_, group);
    for (std::size_t position = 0; position < length_; ++position) {
      poll();
      lanes.begin(position, &moments_[place(group, position)]);
      lanes.move(false);
      const std::vector<double> found = lanes.probabilities();
      for (std::size_t k = 0; k < found.size(); ++k) {
        const Schedule::Step* step = schedule_.step(group, k % lanes_, position);
        if (step && step->counts && schedule_.has_sample(k / lanes_, step->end)) {
          visit(*step, k / lanes_, found[k]);
        }
      }
    }
  });
}

// Let L be the log-likelihood of the later samples, as a function of the filter's mean m and
// covariance P, with the derivatives g and D. The smoothed mean is m + Pg, and the smoothed
// covariance P + P(2D - ggᵀ)P. For a linear system this is the Bryson-Frazier smoother.
void Sweeps::report(const double* moments, const double* adjoint, std::size_t row,
                    const MomentVisitor& visit) const {
  const Structure& structure = scheme_.structure();
  const std::size_t states = scheme_.dynamics().size(), size = structure.variable_count;
  const std::size_t triangle = size * (size + 1) / 2, kicks = structure.kicks.size();
  const auto slope = [&](std::size_t entry) { return adjoint ? adjoint[entry * lanes_] : 0; };
  Dense covariance(states, states), hessian(states, states);
  std::vector<double> mean, score;
  for (std::size_t i = 0, entry = size; i < states; ++i) {
    mean.push_back(moments[i * lanes_]);
    score.push_back(slope(i));
    for (std::size_t j = 0; j <= i; ++j, ++entry) {
      double sum = moments[entry * lanes_];
      for (std::size_t k = 0; k < kicks && structure.has_gaps; ++k) {
        sum += moments[(size + triangle + k) * lanes_] *
               moments[(entry + (k + 1) * triangle + kicks) * lanes_];
      }
      covariance[i][j] = covariance[j][i] = sum;
      hessian[i][j] = hessian[j][i] = (i == j ? 2 : 1) * slope(entry) - score[i] * score[j];
    }
  }
  add_scaled(mean, 1, covariance * score);
  Dense smoothed = covariance * hessian * covariance;
  add_scaled(smoothed.entries, 1, covariance.entries);
  // In a nonlinear system a smoothed variance can come out negative. Fall back on the filtered one.
  for (std::size_t i = 0; i < states; ++i) {
    if (smoothed[i][i] < 0) smoothed[i][i] = covariance[i][i];
  }
  visit(row, mean, smoothed);
}

void Sweeps::smoothed(const MomentVisitor& visit) const {
  parallel_for_long(schedule_.group_count(), execution_, [&](std::size_t group, const auto& poll) {
    Lanes lanes(scheme_, schedule_, constants_, group);
    std::vector<double> begun(width_);
    for (std::size_t position = 0; position < length_; ++position) {
      poll();
      const std::size_t own = place(group, position);
      lanes.begin(position, &moments_[own]);
      lanes.read(begun.data());
      for (std::size_t lane = 0; lane < lanes_; ++lane) {
        const Schedule::Step* step = schedule_.step(group, lane, position);
        if (!step || step->lead_in) continue;
        report(&begun[lane], &adjoints_[own + lane], step->end - 1, visit);
        if (step->is_last) report(&moments_[own + width_ + lane], nullptr, step->end, visit);
      }
    }
  });
}

}  // namespace levyfit::moments
