// The step lengths for which a Chain holds a transition matrix.
#pragma once

#include <vector>

#include "levyfit/likelihood.hpp"

namespace levyfit {

/// The time from a row to the next. It is NaN where the two belong to different trajectories.
double time_to_next(const Series& series, std::size_t row);

/// The anchors are step lengths that occur in the series. If those are few and well apart, each is
/// an anchor. Any other step lies between two close anchors, and its transition matrix is
/// interpolated linearly between theirs.
class StepLengths {
 public:
  explicit StepLengths(const Series& series);

  const std::vector<double>& anchors() const { return anchors_; }
  double median_step() const { return median_step_; }

  /// Calls `visit(anchor, share)` for the one or two anchors that make up a step of the series.
  template <class Visit>
  void for_anchors(double length, Visit visit) const {
    const std::size_t above = anchor_above(length);
    if (anchors_[above] == length) return visit(above, 1.0);
    const double share = (length - anchors_[above - 1]) / (anchors_[above] - anchors_[above - 1]);
    visit(above - 1, 1 - share);
    visit(above, share);
  }

 private:
  std::size_t anchor_above(double length) const;

  std::vector<double> anchors_;
  double median_step_ = 0;
};

}  // namespace levyfit
