// The moment filter's normal approximation to the filtering distribution, and the data
// of one step, as nodes of a graph.
#pragma once

#include "moments/structure.hpp"

namespace levyfit::moments {

struct StateMoments {
  /// Calls `next` for each entry, in the order of `entries`.
  StateMoments(const Structure& structure, const std::function<Value()>& next);

  /// The mean, the rows of the lower triangle of the covariance, the bulk factors, and then the
  /// lower triangle of each pending matrix.
  std::vector<Value> entries() const;

  std::vector<Value> mean;
  ValueMatrix covariance;
  /// A heavy-tailed noise increment (a kick) may have no variance, so it is kept out of
  /// `covariance` until its sample arrives. By Structure::Kick, `pending` is the covariance that
  /// the noise would have added since the previous such sample if it were Gaussian. The bulk factor
  /// turns that into the variance of the bulk of the noise's real law.
  std::vector<ValueMatrix> pending;
  std::vector<Value> bulk_factors;
};

/// The columns that describe a step from one row to the next. A step is crossed in one or more
/// spans, split where an averaging window opens. The graph's own input columns hold the inputs of
/// the step's first row, and its time column the end of the current span.
struct StepColumns {
  StepColumns(const Dynamics& dynamics, const Structure& structure, Value step_length);

  struct Sample {
    /// The sample at the end of the step; 1 if it is present, or else 0; the time since the
    /// previous sample of its state; and a uniform variate on (-1/2, 1/2) that randomises the
    /// residual of a rounded sample.
    Value value, present, elapsed, dither;
    /// For the prior: the trajectory's first sample of this state, and 1 if the step starts at a
    /// sample. If it does not, `origin` is only a guess, with the standard deviation
    /// `origin_deviation`.
    Value origin, had_origin, origin_deviation;
    /// The root mean square of the increments of these samples, early in the trajectory.
    Value increment;
  };

  /// The length of this step, and the mean length of the first steps of its trajectory.
  Value length, typical_length;
  /// 1 if a trajectory begins with this step.
  Value restarts;
  std::vector<Sample> samples;
  std::vector<Value> end_inputs;
  /// The time that remains of the current span.
  Value remaining;
  /// By running mean: one over the length of its window during this span, and 0 outside the window.
  std::vector<Value> averaging_rates;
};

}  // namespace levyfit::moments
