// Bounded quasi-Newton maximisation in the coordinates of one Chart. The first step is a scoring
// step, and BFGS updates improve the later ones.
#pragma once

#include "fit/chart.hpp"
#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// Keeps the best point so far. Each trial is evaluated on that point's quadrature nodes, so that
/// values are comparable.
class Ascent {
 public:
  /// Starts at `from`, in a Chart along `directions`.
  Ascent(const Problem& problem, const Iterate& from, Dense directions, bool inverting = false);

  struct Trial {
    /// The log-likelihood minus that at the start; -infinity where the point is not valid.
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

  /// Takes at most `steps` steps within the bounds. Stops early when the predicted gain is below
  /// `enough`, a scale has fallen far (see Chart), or Problem::most_work is exceeded. Returns false
  /// only if `stop_on_overshoot` is set and the first step overshoots by far.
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
