// The transitions of a Series that enter the likelihood.
#pragma once

#include <stdexcept>

#include "levyfit/likelihood.hpp"
#include "likelihood/source.hpp"

namespace levyfit {

/// Throws std::invalid_argument unless the columns are equally long, and the steps are given.
void require_well_formed(const Series& series);

/// For each row but the last, whether the transition from it has no missing value. The columns
/// `at_both_ends` must be finite in both of its rows, and those `at_start` in the first.
std::vector<char> whole_transitions(std::span<const std::span<const double>> at_both_ends,
                                    std::span<const std::span<const double>> at_start);

/// Supplies these columns: states, inputs, time, step length, and states at the end of the step.
class Transitions : public Source {
 public:
  /// Transitions that start outside the domain of a spline of `graph` are left out. Throws
  /// std::invalid_argument if times do not increase.
  Transitions(Series series, const Graph& graph);

  std::size_t size() const override { return size_; }
  const Series& series() const { return series_; }
  std::size_t row_count() const { return series_.states[0].size(); }
  /// How many transitions were left out because they start outside the domain of a spline.
  std::size_t outside() const { return outside_; }
  /// For each row but the last, sets whether the transition from it enters the likelihood.
  void mark_counted(std::span<bool> counted) const;
  /// The rows of at most `most` transitions, spread evenly over the series.
  std::vector<std::size_t> subsample(std::size_t most) const;

  Rows rows(std::size_t first, int count) const override;
  int column_count() const override { return time_column() + 2 + std::ssize(series_.states); }
  void load_column(int column, const Rows& rows, double* out) const override;

 private:
  /// A stretch without gaps: the transitions from number `index` up to the next Run start at
  /// consecutive rows from `row`.
  struct Run {
    std::size_t index, row;
  };

  int time_column() const {
    return static_cast<int>(series_.states.size() + series_.inputs.size());
  }
  double time(std::size_t row) const;
  /// The data of a column. Null for the time and the step length, which are computed.
  const double* stored(int column) const;

  Series series_;
  std::vector<Run> runs_;
  std::size_t size_ = 0, outside_ = 0;
};

}  // namespace levyfit
