#include "moments/schedule.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "measurement/samples.hpp"
#include "simd/scalar.hpp"

namespace levyfit::moments {
namespace {

/// The most lanes in a group. More would make each run short compared with the filter's memory.
constexpr std::size_t kMostLanes = 32;
/// Limits on the steps in a run. A filter usually forgets its start within kShortestRun steps, and
/// kLongestRun leaves a long series enough groups for many threads.
constexpr std::size_t kShortestRun = 96, kLongestRun = 512;
/// The number of leading increments from which the scales of a trajectory are estimated, to about a
/// sixth.
constexpr std::size_t kEarlySteps = 20;
/// The prior standard deviation of a state that is missing from the first row, about its first
/// sample, in typical increments.
constexpr double kMissingStartWidth = 3;
/// The fields of a step in the table. Those of each input and each sample follow.
enum Field { kCounts, kRestarts, kEndTime, kLength, kTypicalLength, kCommonFields };

std::size_t divided_up(std::size_t count, std::size_t divisor) { return (count - 1) / divisor + 1; }

/// By row: whether all the inputs that `terms` read are finite.
std::vector<bool> rows_with_inputs(const std::vector<Value>& terms, const Dynamics& dynamics,
                                   const Series& series) {
  std::vector<bool> known(series.states[0].size(), true);
  for (std::size_t k = 0; k < series.inputs.size(); ++k) {
    if (!dynamics.reads(terms, dynamics.inputs[k].node().index)) continue;
    for (std::size_t row = 0; row < known.size(); ++row) {
      if (!std::isfinite(series.inputs[k][row])) known[row] = false;
    }
  }
  return known;
}

void hold_through_gaps(std::vector<double>& values, double first) {
  for (double& value : values) first = value = std::isfinite(value) ? value : first;
}

}  // namespace

Schedule::Schedule(Series series, const MomentScheme& scheme) : filled_(std::move(series)) {
  for (const auto [state, variable] : scheme.structure().samples) {
    const Dynamics& dynamics = scheme.dynamics();
    auto& present = present_.emplace_back(
        rows_with_inputs({dynamics.measurements[state].error()}, dynamics, filled_));
    for (std::size_t row = 0; row < present.size(); ++row) {
      present[row] = present[row] && std::isfinite(filled_.states[state][row] + time(row));
    }
  }
  find_steps(scheme);
  if (steps_.empty()) return;
  const Structure& structure = scheme.structure();
  for (std::size_t k = 0; k < present_.size(); ++k) {
    overall_.push_back(summarise(structure, k, 0, present_[k].size() - 1, present_[k].size()));
    hold_through_gaps(filled_.states[structure.samples[k].state], overall_[k].mean);
  }
  for (const Structure::Hidden& hidden : structure.hidden) {
    std::ranges::fill(filled_.states[hidden.state], 0);
  }
  for (std::vector<double>& input : filled_.inputs) {
    const auto known = std::ranges::find_if(input, [](double x) { return std::isfinite(x); });
    hold_through_gaps(input, known == input.end() ? 0 : *known);
  }
  const std::size_t lanes = divided_up(steps_.size(), kShortestRun);
  lane_count_ = simd::padded(static_cast<int>(std::min(lanes, kMostLanes)));
  group_count_ = divided_up(steps_.size(), kLongestRun * lane_count_);
  run_length_ = divided_up(steps_.size(), group_count_ * lane_count_);
  tabulate(structure);
}

double Schedule::length(const Step& step) const {
  const std::size_t end = step.end + step.lead_in;
  return filled_.dt > 0 ? filled_.dt : time(end) - time(end - 1);
}

// A trajectory runs from its first row with a sample to its last.
void Schedule::find_steps(const MomentScheme& scheme) {
  const Dynamics& dynamics = scheme.dynamics();
  std::vector<Value> terms = dynamics.drift;
  terms.insert(terms.end(), dynamics.sigma.begin(), dynamics.sigma.end());
  for (const auto& driver : dynamics.drivers) {
    terms.insert(terms.end(), driver->traits.terms.begin(), driver->traits.terms.end());
  }
  const std::vector<bool> can_leave = rows_with_inputs(terms, dynamics, filled_);
  const bool leads_in = !scheme.structure().averaged.empty();
  // The last row with a sample, and whether steps lead from there to this row.
  std::size_t last_sampled = 0;
  bool is_linked = false;
  for (std::size_t row = 0; row < can_leave.size(); ++row) {
    if (std::ranges::any_of(present_, [&](const auto& present) { return present[row]; })) {
      if (is_linked && row - last_sampled <= Samples::kLongestGap + 1) {
        const bool is_new = steps_.empty() || steps_.back().end != last_sampled;
        if (!is_new) steps_.back().is_last = false;
        if (is_new && leads_in) steps_.push_back({last_sampled, true, true, false, false});
        for (std::size_t end = last_sampled + 1; end <= row; ++end) {
          const bool restarts = is_new && !leads_in && end == last_sampled + 1;
          steps_.push_back({end, restarts, false, end == row, end == row});
          if (length(steps_.back()) > 0) continue;
          throw std::invalid_argument("Times must increase, but do not after row " +
                                      std::to_string(end - 1) + ".");
        }
      }
      last_sampled = row;
      is_linked = true;
    }
    if (!can_leave[row] || !std::isfinite(time(row))) is_linked = false;
  }
}

Schedule::Summary Schedule::summarise(const Structure& structure, std::size_t sample,
                                      std::size_t first, std::size_t last,
                                      std::size_t most_increments) const {
  const std::vector<double>& x = filled_.states[structure.samples[sample].state];
  Summary own = {kNaN, 0, 0, 0, 0};
  double count = 0, before = kNaN;
  for (std::size_t row = first; row <= last && own.increment_count < most_increments; ++row) {
    if (!std::isfinite(time(row))) before = kNaN;
    if (!present_[sample][row]) continue;
    if (count++ == 0) own.first = x[row];
    const double deviation = x[row] - own.mean, move = x[row] - std::exchange(before, x[row]);
    own.mean += deviation / count;
    own.spread += deviation * (x[row] - own.mean);
    // Ties are skipped, so that the typical increment is not 0.
    if (std::abs(move) > 0) own.increment += move * move, ++own.increment_count;
  }
  own.spread = std::sqrt(own.spread / count);
  own.increment =
      own.increment_count > 0 ? std::sqrt(own.increment / own.increment_count) : own.spread;
  return own;
}

void Schedule::tabulate(const Structure& structure) {
  double mean_length = 0;
  for (const Step& step : steps_) mean_length += length(step) / steps_.size();
  // The prior uses only the early samples of its own trajectory, so that later samples do not
  // change it. A trajectory with too few takes the scales of the whole series.
  std::vector<Summary> early = overall_;
  double typical_length = 0;
  const auto begin_trajectory = [&](const Step& step) {
    const std::size_t first = step.end - !step.lead_in;
    const Step* last_step = &step;
    while (!last_step->is_last) ++last_step;
    const std::size_t last = last_step->end;
    typical_length = last - first < kEarlySteps
                         ? mean_length
                         : (time(first + kEarlySteps) - time(first)) / kEarlySteps;
    for (std::size_t k = 0; k < early.size(); ++k) {
      early[k] = summarise(structure, k, first, last, kEarlySteps);
      if (early[k].increment_count < kEarlySteps) early[k].increment = overall_[k].increment;
      const std::size_t last_early = std::min(last, first + kEarlySteps);
      const bool is_late = std::isnan(summarise(structure, k, first, last_early, 1).first);
      early[k].spread =
          kMissingStartWidth * early[k].increment + (is_late ? overall_[k].spread : 0);
      if (is_late) early[k].first = overall_[k].mean;
    }
  };

  std::vector<double> fields, elapsed(present_.size());
  const auto describe = [&](const Step& step, bool counts) {
    if (step.restarts) begin_trajectory(step);
    const std::size_t origin = step.end - !step.lead_in;
    fields = {1.0 * counts, 1.0 * step.restarts, time(step.end), length(step), typical_length};
    for (const auto& input : filled_.inputs)
      fields.insert(fields.end(), {input[origin], input[step.end]});
    for (std::size_t k = 0; k < present_.size(); ++k) {
      const std::vector<double>& x = filled_.states[structure.samples[k].state];
      const bool had_origin = present_[k][origin];
      elapsed[k] = length(step) + (step.restarts || had_origin ? 0 : elapsed[k]);
      fields.insert(fields.end(), {x[step.end], early[k].first, early[k].increment});
      if (structure.has_gaps) {
        fields.insert(fields.end(),
                      {1.0 * present_[k][step.end], elapsed[k], 1.0 * had_origin, early[k].spread});
      }
    }
  };
  describe(steps_[0], false);
  const std::vector<double> padding = fields;
  field_count_ = fields.size();
  table_.resize(group_count_ * run_length_ * field_count_ * lane_count_);
  for (std::size_t index = 0; index < group_count_ * lane_count_ * run_length_; ++index) {
    if (index < steps_.size()) {
      describe(steps_[index], steps_[index].counts);
    } else {
      fields = padding;
    }
    const std::size_t run = index / run_length_, position = index % run_length_;
    double* place =
        &table_[(run / lane_count_ * run_length_ + position) * field_count_ * lane_count_];
    for (std::size_t k = 0; k < field_count_; ++k)
      place[k * lane_count_ + run % lane_count_] = fields[k];
  }
}

Schedule::Block Schedule::load(const MomentScheme& scheme, std::size_t group, std::size_t position,
                               Blocks& registers) const {
  const double* first = &table_[(group * run_length_ + position) * field_count_ * lane_count_];
  const auto field = [&](int k) { return first + k * lane_count_; };
  const auto column = [&](Value value) { return registers[value.node().index]; };
  const StepColumns& columns = scheme.step();
  int next = kCommonFields;
  const auto copy_next = [&](Value value) {
    std::copy_n(field(next++), lane_count_, column(value));
  };
  std::copy_n(field(kRestarts), lane_count_, column(columns.restarts));
  if (!columns.length.uniform()) std::copy_n(field(kLength), lane_count_, column(columns.length));
  std::copy_n(field(kTypicalLength), lane_count_, column(columns.typical_length));
  for (std::size_t k = 0; k < columns.end_inputs.size(); ++k) {
    copy_next(scheme.dynamics().inputs[k]);
    copy_next(columns.end_inputs[k]);
  }
  for (std::size_t k = 0; k < columns.samples.size(); ++k) {
    const StepColumns::Sample& own = columns.samples[k];
    for (const Value value : {own.value, own.origin, own.increment}) copy_next(value);
    if (scheme.structure().has_gaps) {
      for (const Value value : {own.present, own.elapsed, own.had_origin, own.origin_deviation})
        copy_next(value);
    }
  }
  return {field(kCounts), field(kRestarts), field(kEndTime), field(kLength)};
}

}  // namespace levyfit::moments
