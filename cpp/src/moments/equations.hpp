// The equations of an assumed-density filter: the prior, the prediction and the update of a normal
// approximation to the filtering distribution. With Gaussian noise the update is the
// Kalman filter's. docs/mathematics/filters.md has the formulas.
#pragma once

#include "moments/state_moments.hpp"

namespace levyfit::moments {

/// The arguments that the equations share. The leading entries of `moments.mean` are the graph's
/// own columns of the states, so the model's terms are evaluated at the mean.
struct Setup {
  const Dynamics& dynamics;
  const ValueMatrix& jacobian;
  const Structure& structure;
  const StepColumns& step;
  const StateMoments& moments;
};

/// The moments at the first row of a trajectory, given the samples of that row alone. If any sample
/// is an average over a step, it is instead a diffuse prior one step earlier. If the model gives
/// the first state a law, that law must be normal.
StateMoments first_moments(const Setup& setup);

/// The prediction, one sub-step at a time.
struct Motion {
  /// The moments after the sub-step, and the time that then remains: exactly 0 after the last.
  StateMoments moments;
  Value remaining;
  /// About how many sub-steps a nonlinear flow, or a simulation, needs for the remaining time.
  Value substeps;
  /// Whether the system is linear, with Gaussian noise, so that the motion is exact.
  bool is_exact;
};
Motion motion(const Setup& setup, Method method);

struct Update {
  StateMoments moments;
  /// The log-density of the row's samples, given all earlier rows.
  Value log_density;
  /// By sample: its predictive distribution function, given also the samples of this row that were
  /// processed before it. These values are therefore independent uniforms (Rosenblatt 1952).
  std::vector<Value> probabilities;
};
Update update(const Setup& setup);

}  // namespace levyfit::moments
