// A series as the filter sees it: rows that hold a sample or a gap, linked into trajectories.
#pragma once

#include <algorithm>
#include <optional>

#include "levyfit/likelihood.hpp"
#include "transition/dynamics.hpp"

namespace levyfit {

class Samples {
 public:
  /// In rows. A longer gap starts a new trajectory: bridging it would cost much and add little.
  static constexpr std::size_t kLongestGap = 1000;

  /// If `counts` are given, `series` holds the states that they suggest (see RoughStates). Throws
  /// std::invalid_argument if times do not increase.
  Samples(Series series, const Dynamics& dynamics, std::vector<double> counts = {});

  /// A copy for smoothing, in which each trajectory extends through the gaps before its first
  /// sample and after its last, by up to kLongestGap rows. A lone sample becomes a trajectory too.
  /// These rows add nothing to a likelihood. With a law of the first state, none are put before it.
  Samples with_open_gaps(const Dynamics& dynamics) const;

  const Series& series() const { return series_; }
  std::size_t size() const { return roles_.size(); }
  /// Whether a step leads from this row to the next, and whether one leads to it.
  bool leaves(std::size_t row) const { return row + 1 < size() && arrives(row + 1); }
  bool arrives(std::size_t row) const { return roles_[row] >= Role::gap; }
  /// Whether the row is part of a trajectory; holds a sample; holds a sample other than the first.
  bool active(std::size_t row) const { return roles_[row] != Role::unused; }
  bool present(std::size_t row) const { return roles_[row] == Role::first || predicted(row); }
  bool predicted(std::size_t row) const { return roles_[row] == Role::predicted; }
  std::size_t predicted_count() const { return std::ranges::count(roles_, Role::predicted); }
  /// Whether all steps have the same transition density.
  bool homogeneous() const { return homogeneous_; }

  /// The nearest row of the trajectory with a sample, from `row` on, in the direction `way` (±1).
  std::optional<std::size_t> sample_towards(std::size_t row, int way) const {
    for (; !present(row); row += way) {
      if (!(way < 0 ? arrives(row) : leaves(row))) return std::nullopt;
    }
    return row;
  }
  /// As sample_towards, but tries the other direction if there is no such row.
  std::size_t sample_near(std::size_t row, int way) const {
    const auto found = sample_towards(row, way);
    return found ? *found : *sample_towards(row, -way);
  }
  /// Whether the row lies before the first sample of its trajectory, or after the last.
  bool in_open_gap(std::size_t row) const {
    return !sample_towards(row, -1) || !sample_towards(row, 1);
  }
  /// The lowest and highest state that the samples make plausible.
  std::pair<double, double> range() const { return range_; }

  double sample(std::size_t row) const { return counts_.empty() ? value(row) : counts_[row]; }
  /// The state that the row's sample suggests: the sample itself, unless that is a count. In a gap,
  /// the linear interpolant of the samples on both sides, or else the nearest sample.
  double value(std::size_t row) const { return series_.states[0][row]; }
  double time(std::size_t row) const {
    return series_.times.empty() ? static_cast<double>(row) * series_.dt : series_.times[row];
  }
  /// The duration of the step that leaves the row, or else of the step that arrives.
  double length(std::size_t row) const {
    if (series_.dt > 0) return series_.dt;
    return leaves(row) ? time(row + 1) - time(row) : time(row) - time(row - arrives(row));
  }

  /// The graph's first columns are the state, the inputs, the time and the step's duration.
  int column_count() const { return static_cast<int>(series_.inputs.size()) + 3; }
  double column(int index, std::size_t row) const {
    if (index == 0) return value(row);
    if (index <= std::ssize(series_.inputs)) return series_.inputs[index - 1][row];
    return index == column_count() - 1 ? length(row) : time(row);
  }

 private:
  enum class Role : char { unused, first_gap, first, gap, predicted };

  void link(std::size_t from, std::size_t to);

  Series series_;
  std::vector<double> counts_;
  std::vector<Role> roles_;
  bool homogeneous_;
  std::pair<double, double> range_;
};

}  // namespace levyfit
