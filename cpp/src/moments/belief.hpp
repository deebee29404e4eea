// A normal belief about the variables of a Structure, and the data of one step, as nodes of a
// graph.
#pragma once

#include "moments/structure.hpp"

namespace levyfit::moments {

struct Belief {
  /// Its entries are taken from `next`, in the order of `entries`.
  Belief(const Structure& structure, const std::function<Value()>& next);

  /// The mean, the rows of the lower triangle of the covariance, the bulk factors, and then the
  /// lower triangle of each pending matrix.
  std::vector<Value> entries() const;

  std::vector<Value> mean;
  ValueMatrix covariance;
  /// A kick with heavy tails has no variance, so it waits outside the covariance for its sample.
  /// By Kick: the covariance that its noise would have added since that sample's last if it were
  /// Gaussian; and the factor that turns this into the variance of the bulk of its own law.
  std::vector<ValueMatrix> pending;
  std::vector<Value> bulk_factors;
};

/// The columns that describe a step from one row to the next. The graph's own inputs are those of
/// the first row, and its time is that at the end of the span that is being crossed.
struct StepColumns {
  StepColumns(const Dynamics& dynamics, const Structure& structure, Value step_length);

  struct Sample {
    /// At the end of the step: its value, and 1 if it is present or else 0. Then the time since
    /// the last sample of its state, and a uniform variate from -1/2 to 1/2.
    Value value, present, elapsed, dither;
    /// For a first belief: the trajectory's first sample, and 1 if the step starts at a sample. If
    /// not, `origin` is a guess at it with the standard deviation `origin_deviation`.
    Value origin, had_origin, origin_deviation;
    /// The root mean square of the increments of these samples, early in the trajectory.
    Value increment;
  };

  /// This step, and the mean step early in its trajectory.
  Value length, typical_length;
  /// 1 if a trajectory begins with this step.
  Value restarts;
  std::vector<Sample> samples;
  std::vector<Value> end_inputs;
  /// The time that is left of the span.
  Value remaining;
  /// By running mean: one over the length of its window during this span, and 0 outside the window.
  std::vector<Value> averaging_rates;
};

}  // namespace levyfit::moments
