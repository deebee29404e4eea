#include "moments/schedule.hpp"

#include <algorithm>
#include <cmath>

#include "measurement/samples.hpp"
#include "simd/scalar.hpp"
#include "simd/select.hpp"

namespace levyfit::moments {
namespace {

/// The lanes of a group. More would make each run short beside the filter's memory.
constexpr std::size_t kMostLanes = 32;
/// In steps. A filter usually forgets its start within the first, and the second leaves a long
/// series enough groups for many threads.
constexpr std::size_t kShortestRun = 96, kLongestRun = 512;
/// The fields of a step in the table. Those of each input and each sample follow.
enum Field { kCounts, kRestarts, kEndTime, kLength, kCommonFields };

std::size_t divided_up(std::size_t count, std::size_t divisor) { return (count - 1) / divisor + 1; }

/// Whether each of the inputs that `terms` read is finite, by row.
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
    auto& present =
        present_.emplace_back(rows_with_inputs({dynamics.gauges[state].error}, dynamics, filled_));
    for (std::size_t row = 0; row < present.size(); ++row) {
      present[row] = present[row] && std::isfinite(filled_.states[state][row] + time(row));
    }
  }
  find_steps(scheme);
  if (steps_.empty()) return;
  summarise(scheme.structure());
  for (std::vector<double>& input : filled_.inputs) {
    const auto known = std::ranges::find_if(input, [](double x) { return std::isfinite(x); });
    hold_through_gaps(input, known == input.end() ? 0 : *known);
  }
  const std::size_t lanes = divided_up(steps_.size(), kShortestRun);
  lane_count_ = simd::padded(static_cast<int>(std::min(lanes, kMostLanes)));
  group_count_ = divided_up(steps_.size(), kLongestRun * lane_count_);
  run_length_ = divided_up(steps_.size(), group_count_ * lane_count_);
  tabulate(scheme.structure());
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

void Schedule::summarise(const Structure& structure) {
  std::vector<double> lengths;
  for (const Step& step : steps_) lengths.push_back(length(step));
  typical_length_ = ranked(lengths, lengths.size() / 2);
  for (std::size_t k = 0; k < present_.size(); ++k) {
    std::vector<double>& x = filled_.states[structure.samples[k].state];
    double count = 0, mean = 0, squares = 0, moves = 0, move_squares = 0, last = kNaN;
    for (std::size_t row = 0; row < x.size(); ++row) {
      if (!std::isfinite(time(row))) last = kNaN;
      if (!present_[k][row]) {
        x[row] = kNaN;
        continue;
      }
      const double deviation = x[row] - mean;
      mean += deviation / ++count;
      squares += deviation * (x[row] - mean);
      if (!std::isnan(last)) move_squares += (x[row] - last) * (x[row] - last), ++moves;
      last = x[row];
    }
    const double spread = std::sqrt(squares / count);
    summaries_.push_back({mean, spread, moves > 0 ? std::sqrt(move_squares / moves) : spread});
    hold_through_gaps(x, mean);
  }
  for (const Structure::Hidden& hidden : structure.hidden) {
    std::ranges::fill(filled_.states[hidden.state], 0);
  }
}

void Schedule::tabulate(const Structure& structure) {
  std::vector<double> fields, elapsed(present_.size());
  const auto describe = [&](const Step& step, bool counts) {
    const std::size_t origin = step.end - !step.lead_in;
    fields = {1.0 * counts, 1.0 * step.restarts, time(step.end), length(step)};
    for (const auto& input : filled_.inputs)
      fields.insert(fields.end(), {input[origin], input[step.end]});
    for (std::size_t k = 0; k < present_.size(); ++k) {
      const std::vector<double>& x = filled_.states[structure.samples[k].state];
      const bool had_origin = present_[k][origin];
      elapsed[k] = length(step) + (step.restarts || had_origin ? 0 : elapsed[k]);
      fields.insert(fields.end(), {x[step.end], had_origin ? x[origin] : summaries_[k].mean});
      if (structure.has_gaps) {
        fields.insert(fields.end(), {1.0 * present_[k][step.end], elapsed[k], 1.0 * had_origin});
      }
    }
  };
  describe(steps_[0], false);
  field_count_ = fields.size();
  table_.resize(group_count_ * run_length_ * field_count_ * lane_count_);
  for (std::size_t index = 0; index < group_count_ * lane_count_ * run_length_; ++index) {
    const bool exists = index < steps_.size();
    describe(steps_[exists ? index : 0], exists && steps_[index].counts);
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
  std::fill_n(column(columns.typical_length), lane_count_, typical_length_);
  for (std::size_t k = 0; k < columns.end_inputs.size(); ++k) {
    copy_next(scheme.dynamics().inputs[k]);
    copy_next(columns.end_inputs[k]);
  }
  for (std::size_t k = 0; k < columns.samples.size(); ++k) {
    const StepColumns::Sample& own = columns.samples[k];
    copy_next(own.value);
    copy_next(own.origin);
    if (scheme.structure().has_gaps) {
      for (const Value value : {own.present, own.elapsed, own.had_origin}) copy_next(value);
    }
    std::fill_n(column(own.spread), lane_count_, summaries_[k].spread);
    std::fill_n(column(own.speed), lane_count_, summaries_[k].stride / typical_length_);
  }
  return {field(kCounts), field(kRestarts), field(kEndTime), field(kLength)};
}

}  // namespace levyfit::moments
