// The equations of an assumed-density filter: how a normal belief begins, moves, and meets a
// sample. With Gaussian noise they are the extended Kalman filter's. docs/mathematics/ has the
// formulas.
#pragma once

#include "moments/belief.hpp"

namespace levyfit::moments {

/// What the equations share. The first means of `belief` are the graph's own columns of the states.
struct Setup {
  const Dynamics& dynamics;
  const ValueMatrix& jacobian;
  const Structure& structure;
  const StepColumns& step;
  const Belief& belief;
};

/// The belief at the first row of a trajectory, given the samples of that row alone. If any sample
/// is a mean over a step, it is instead a vague belief one step earlier. Any law of the first state
/// must be normal.
Belief first_belief(const Setup& setup);

struct Motion {
  /// After one sub-step, and the time that is then left. The last leaves exactly none.
  Belief belief;
  Value remaining;
  /// About how many sub-steps a nonlinear flow, or a simulation, needs for the remaining time.
  Value substeps;
  /// Whether the system is linear, with Gaussian noise, so that the motion is exact.
  bool is_exact;
};
Motion motion(const Setup& setup, Method method);

struct Update {
  Belief belief;
  /// That of the row's samples, given all earlier rows.
  Value log_density;
  /// By sample: the probability of a lower value, given also the samples that were weighed before
  /// it. So these are independent (Rosenblatt 1952).
  std::vector<Value> probabilities;
};
Update update(const Setup& setup);

}  // namespace levyfit::moments
