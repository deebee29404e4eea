#include "moments/lanes.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "simd/scalar.hpp"

namespace levyfit::moments {
namespace {

/// This many sub-steps cover 250 relaxation times of a nonlinear flow. A flow that needs more is
/// taken to explode.
constexpr int kMostSubsteps = 1000;

}  // namespace

Lanes::Lanes(const MomentScheme& scheme, const Schedule& schedule, const Constants& constants,
             std::size_t group)
    : scheme_(scheme),
      schedule_(schedule),
      constants_(constants),
      group_(group),
      carried_(carried_entries(scheme)),
      lanes_(schedule.lane_count()),
      registers_(scheme.programs().register_count),
      results_(scheme.entries().size() * lanes_) {
  std::set<double> cuts = {0, 1};
  for (const int state : scheme.structure().averaged) {
    cuts.insert(1 - scheme.dynamics().measurements[state].averaging);
  }
  for (auto cut = cuts.begin(); *cut < 1; ++cut) spans_.push_back({*cut, *std::next(cut)});
}

std::size_t Lanes::carried_entries(const MomentScheme& scheme) {
  const std::size_t size = scheme.structure().variable_count;
  return scheme.structure().has_gaps ? scheme.entries().size() - 1 : size * (size + 3) / 2;
}

void Lanes::copy_in(const double* from, std::size_t count, const std::vector<int>& columns) {
  for (std::size_t k = 0; k < columns.size(); ++k) {
    if (k < count) {
      std::copy_n(from + k * lanes_, lanes_, registers_[columns[k]]);
    } else {
      std::fill_n(registers_[columns[k]], lanes_, 0.0);
    }
  }
}

void Lanes::copy_out(const std::vector<int>& columns, std::size_t count, double* to) {
  for (std::size_t k = 0; k < count; ++k) to = std::copy_n(registers_[columns[k]], lanes_, to);
}

void Lanes::enter(int span) {
  const double end = span == kRestart ? 0 : spans_[span].to;
  double* times = column(scheme_.dynamics().time);
  for (int lane = 0; lane < lanes_; ++lane) {
    times[lane] = block_.end_times[lane] - (1 - end) * block_.lengths[lane];
  }
  const std::vector<int>& averaged = scheme_.structure().averaged;
  for (std::size_t k = 0; k < averaged.size() && span != kRestart; ++k) {
    const double share = scheme_.dynamics().measurements[averaged[k]].averaging;
    const double rate = spans_[span].from >= 1 - share ? 1 / share : 0;
    double* rates = column(scheme_.step().averaging_rates[k]);
    for (int lane = 0; lane < lanes_; ++lane) rates[lane] = rate / block_.lengths[lane];
  }
}

// An output may share its register with an entry, so all outputs are read before any entry is
// written.
void Lanes::advance(const Map& map, int span, bool remembers) {
  const std::vector<int>& entries = scheme_.entries();
  if (remembers) {
    history_.resize((history_spans_.size() + 1) * results_.size());
    copy_out(entries, entries.size(), &history_[history_spans_.size() * results_.size()]);
    history_spans_.push_back(span);
  }
  run(map.forward);
  for (std::size_t k = 0; k < entries.size(); ++k) {
    std::copy_n(map.forward.output(registers_, k), lanes_, &results_[k * lanes_]);
  }
  copy_in(results_.data(), entries.size(), entries);
}

void Lanes::begin(std::size_t position, const double* before) {
  position_ = position;
  block_ = schedule_.load(scheme_, group_, position, registers_);
  history_spans_.clear();
  copy_in(before, before ? carried_ : 0, scheme_.entries());
  // A run that starts within a trajectory centres its initial guess on the samples at the end of
  // the step.
  for (int lane = 0; !before && lane < lanes_; ++lane) {
    if (std::exchange(column(scheme_.step().restarts)[lane], 1) == 1) continue;
    for (const auto& own : scheme_.step().samples)
      column(own.origin)[lane] = column(own.value)[lane];
  }
  if (before && std::count(block_.restarts, block_.restarts + lanes_, 1.0) == 0) return;
  enter(kRestart);
  advance(scheme_.programs().restart, kRestart, true);
}

void Lanes::move(bool remembers) {
  double* remaining = column(scheme_.step().remaining);
  const auto goes_on = [](double time) { return time > 0; };
  for (int span = 0; span < std::ssize(spans_); ++span) {
    enter(span);
    for (int lane = 0; lane < lanes_; ++lane) {
      remaining[lane] = (spans_[span].to - spans_[span].from) * block_.lengths[lane];
    }
    for (int k = 0; k < kMostSubsteps && std::any_of(remaining, remaining + lanes_, goes_on); ++k) {
      advance(scheme_.programs().move, span, remembers);
    }
    for (int lane = 0; lane < lanes_; ++lane) {
      if (remaining[lane] == 0) continue;
      for (const int entry : scheme_.entries()) registers_[entry][lane] = kNaN;
    }
  }
}

double Lanes::mean_substeps() {
  std::copy_n(block_.lengths, lanes_, column(scheme_.step().remaining));
  enter(static_cast<int>(spans_.size()) - 1);
  const Stage& stage = scheme_.programs().substeps;
  run(stage);
  double total = 0;
  for (const double count : std::span(stage.output(registers_, 0), lanes_)) {
    total += std::fmin(std::fmax(count, 1), kMostSubsteps);
  }
  return total / lanes_;
}

void Lanes::update(double* after, double* log_densities) {
  const Stage& stage = scheme_.programs().update.forward;
  run(stage);
  for (std::size_t k = 0; k < carried_; ++k) {
    std::copy_n(stage.output(registers_, k), lanes_, after + k * lanes_);
  }
  std::copy_n(stage.output(registers_, stage.output_count() - 1), lanes_, log_densities);
}

std::vector<double> Lanes::probabilities() {
  const std::vector<StepColumns::Sample>& samples = scheme_.step().samples;
  for (int lane = 0; lane < lanes_; ++lane) {
    const Schedule::Step* step = schedule_.step(group_, lane, position_);
    for (std::size_t k = 0; step && k < samples.size(); ++k) {
      column(samples[k].dither)[lane] =
          stable::Random::uniform_at(step->end * samples.size() + k) - 0.5;
    }
  }
  const Stage& stage = scheme_.programs().probabilities;
  run(stage);
  std::vector<double> found;
  for (std::size_t k = 0; k < samples.size(); ++k) {
    found.insert(found.end(), stage.output(registers_, k), stage.output(registers_, k) + lanes_);
  }
  return found;
}

void Lanes::pull_back(const Map& map, const Gather& gather) {
  run(map.backward);
  gather(map.backward, registers_);
  for (std::size_t k = 0; k < scheme_.seeds().size(); ++k) {
    std::copy_n(map.backward.adjoint(registers_, k), lanes_, &results_[k * lanes_]);
  }
  copy_in(results_.data(), scheme_.seeds().size(), scheme_.seeds());
}

void Lanes::backwards(bool seeded, double* adjoints, const Gather& gather, double* at_begin) {
  const std::vector<int>& seeds = scheme_.seeds();
  double* last_seed = registers_[seeds.back()];
  copy_in(adjoints, carried_, seeds);
  if (seeded) std::copy_n(block_.counts, lanes_, last_seed);
  pull_back(scheme_.programs().update, gather);
  const auto undo = [&](std::size_t k, const Map& map) {
    // The length of a span is data, so the derivative in the remaining time does not pass from one
    // span to the one before.
    if (k + 1 == history_spans_.size() || history_spans_[k] != history_spans_[k + 1]) {
      std::fill_n(last_seed, lanes_, 0.0);
      enter(history_spans_[k]);
    }
    copy_in(&history_[k * results_.size()], seeds.size(), scheme_.entries());
    pull_back(map, gather);
  };
  const bool has_restarted = history_spans_.front() == kRestart;
  for (std::size_t k = history_spans_.size(); k-- > has_restarted;)
    undo(k, scheme_.programs().move);
  for (std::size_t k = 0; at_begin && k < carried_; ++k) {
    for (int lane = 0; lane < lanes_; ++lane) *at_begin++ += registers_[seeds[k]][lane];
  }
  if (has_restarted) undo(0, scheme_.programs().restart);
  copy_out(seeds, carried_, adjoints);
}

}  // namespace levyfit::moments
