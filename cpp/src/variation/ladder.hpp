// The step lengths for which a Chain holds a transition matrix.
#pragma once

#include <vector>

#include "levyfit/likelihood.hpp"

namespace levyfit {

/// The time from a row to the next. It is NaN where the two belong to different trajectories.
double time_to_next(const Series& series, std::size_t row);

/// The rungs are step lengths that occur in the series. If those are few and well apart, each is a
/// rung. Any other step lies between two close rungs, and its transition matrix is interpolated
/// linearly between theirs.
class Ladder {
 public:
  explicit Ladder(const Series& series);

  const std::vector<double>& rungs() const { return rungs_; }
  double median_step() const { return median_step_; }

  /// Calls `visit(rung, share)` for the one or two rungs that make up a step of the series.
  template <class Visit>
  void for_rungs(double length, Visit visit) const {
    const std::size_t above = rung_above(length);
    if (rungs_[above] == length) return visit(above, 1.0);
    const double share = (length - rungs_[above - 1]) / (rungs_[above] - rungs_[above - 1]);
    visit(above - 1, 1 - share);
    visit(above, share);
  }

 private:
  std::size_t rung_above(double length) const;

  std::vector<double> rungs_;
  double median_step_ = 0;
};

}  // namespace levyfit
