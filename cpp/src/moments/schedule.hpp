// Distributes the steps of a series over SIMD lanes.
//
// A filter's recursion is sequential. So the steps are cut into equally long runs, one for each
// lane, and the lanes of a group take their steps together. Sweeps joins the runs up.
#pragma once

#include "moments/scheme.hpp"

namespace levyfit::moments {

class Schedule {
 public:
  /// Throws std::invalid_argument if times do not increase.
  Schedule(Series series, const MomentScheme& scheme);

  struct Step {
    /// The step ends at this row, and begins at the row before. A `lead_in` step ends at the first
    /// row of a trajectory whose samples are averages over that step.
    std::size_t end;
    bool restarts, lead_in;
    /// Whether its samples count in the likelihood, and whether it ends its trajectory.
    bool counts, is_last;
  };

  /// The series with each missing value replaced by the one before it, or at the start by the mean.
  /// A state that is never sampled is 0.
  const Series& filled() const { return filled_; }
  bool has_sample(std::size_t sample, std::size_t row) const { return present_[sample][row]; }
  const std::vector<Step>& steps() const { return steps_; }
  /// The root mean square of the increments of one sampled state, over the whole series.
  double increment(std::size_t sample) const { return overall_[sample].increment; }

  std::size_t group_count() const { return group_count_; }
  int lane_count() const { return lane_count_; }
  std::size_t run_length() const { return run_length_; }
  /// Null beyond the last step. Such padding repeats the first step, and does not count in the
  /// likelihood.
  const Step* step(std::size_t group, int lane, std::size_t position) const {
    const std::size_t index = (group * lane_count_ + lane) * run_length_ + position;
    return index < steps_.size() ? &steps_[index] : nullptr;
  }

  /// The data of the steps at one position of a group, as arrays by lane.
  struct Block {
    const double *counts, *restarts, *end_times, *lengths;
  };
  /// Fills the input columns and the scheme's StepColumns, except those that depend on the span.
  Block load(const MomentScheme& scheme, std::size_t group, std::size_t position,
             Blocks& registers) const;

 private:
  /// Statistics of one state's samples over a range of rows. `first` is NaN if there are none.
  struct Summary {
    double first, mean, spread, increment;
    std::size_t increment_count;
  };

  double time(std::size_t row) const {
    return filled_.times.empty() ? static_cast<double>(row) * filled_.dt : filled_.times[row];
  }
  double length(const Step& step) const;
  /// Summarises the rows from `first` to `last`, but stops after `most_increments` increments.
  Summary summarise(const Structure& structure, std::size_t sample, std::size_t first,
                    std::size_t last, std::size_t most_increments) const;
  void find_steps(const MomentScheme& scheme);
  void tabulate(const Structure& structure);

  Series filled_;
  /// By sample and row.
  std::vector<std::vector<bool>> present_;
  /// By sample, over the whole series.
  std::vector<Summary> overall_;
  std::vector<Step> steps_;
  std::size_t group_count_ = 0, run_length_ = 0;
  int lane_count_ = 0;
  /// By group, position, field and lane: the numbers that `load` reads.
  std::vector<double> table_;
  std::size_t field_count_ = 0;
};

}  // namespace levyfit::moments
