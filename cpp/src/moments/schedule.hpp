// The steps of a series, dealt to vector lanes.
//
// A filter's recursion is sequential. So the steps are cut into equally long runs, one for each
// lane, and the lanes of a group take their steps together.
#pragma once

#include "moments/scheme.hpp"

namespace levyfit::moments {

class Schedule {
 public:
  /// Throws std::invalid_argument if times do not increase.
  Schedule(Series series, const MomentScheme& scheme);

  struct Step {
    /// It ends at this row, and begins at the one before. But a `lead_in` begins one step before
    /// the first row of a trajectory, whose samples are means over that step.
    std::size_t end;
    bool restarts, lead_in;
    /// Whether its samples count in the likelihood, and whether it ends its trajectory.
    bool counts, is_last;
  };

  /// Each gap holds the value before it, or at first the mean. A hidden state is 0.
  const Series& filled() const { return filled_; }
  bool has_sample(std::size_t sample, std::size_t row) const { return present_[sample][row]; }
  const std::vector<Step>& steps() const { return steps_; }
  /// The root mean square of the increments of a sample.
  double increment(std::size_t sample) const { return overall_[sample].increment; }

  std::size_t group_count() const { return group_count_; }
  int lane_count() const { return lane_count_; }
  std::size_t run_length() const { return run_length_; }
  /// Null beyond the last step. Such a place repeats the first step, and counts for nothing.
  const Step* step(std::size_t group, int lane, std::size_t position) const {
    const std::size_t index = (group * lane_count_ + lane) * run_length_ + position;
    return index < steps_.size() ? &steps_[index] : nullptr;
  }

  /// By lane: the numbers of one of the steps of a group.
  struct Block {
    const double *counts, *restarts, *end_times, *lengths;
  };
  /// Fills the columns of the scheme's StepColumns, except those of a span, and the inputs.
  Block load(const MomentScheme& scheme, std::size_t group, std::size_t position,
             Blocks& registers) const;

 private:
  /// Of one state's samples in some rows. Without any, the `first` is NaN.
  struct Summary {
    double first, mean, spread, increment;
    std::size_t increment_count;
  };

  double time(std::size_t row) const {
    return filled_.times.empty() ? static_cast<double>(row) * filled_.dt : filled_.times[row];
  }
  double length(const Step& step) const;
  /// It stops once it has seen `most_increments`.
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
