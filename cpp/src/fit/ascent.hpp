// Steps uphill in one chart. The first is a scoring step, and BFGS updates improve the later ones.
#pragma once

#include "fit/chart.hpp"
#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// It remembers the best point that it has seen, and evaluates each trial on that point's nodes.
class Ascent {
 public:
  /// Starts at `from`, in a Chart along `directions`.
  Ascent(const Problem& problem, const Iterate& from, Dense directions, bool inverting = false);

  struct Trial {
    /// Over the start; -infinity where the point is not valid.
    double gain;
    Vector slope;
  };

  const Chart& chart() const { return chart_; }
  /// The derivatives in the chart's coordinates at the start.
  const Vector& first_slope() const { return first_slope_; }
  /// The best point. Its `directions` are still those of the start.
  const Iterate& best() const { return best_; }

  Trial evaluate(const Vector& u, const Execution& execution);
  Trial evaluate(const Vector& u) { return evaluate(u, problem_.execution); }

  /// Takes at most so many steps within the bounds, until less than `enough` is left to gain, a
  /// scale has fallen far, or the problem's work is exceeded. If `stop_on_overshoot`, it gives up
  /// and returns false when its first step overshoots by far.
  bool run(std::size_t steps, double enough, bool stop_on_overshoot = false);

 private:
  bool is_too_costly(const Vector& u, const Vector& values) const;

  Problem problem_;
  Chart chart_;
  double first_loglik_;
  Vector first_slope_, best_u_;
  Iterate best_;
};

}  // namespace levyfit::fitting
