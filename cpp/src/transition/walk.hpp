// One simulated path, by sub-steps that alternate flow and kick.
#pragma once

#include "transition/measure.hpp"
#include "transition/simulate.hpp"
#include "transition/step.hpp"

namespace levyfit {

/// The graph of one sub-step.
struct Stepper {
  Stepper(const Model& model, const Simulation& simulation, bool general);

  Dynamics dynamics;
  Averaging averaging;
  Value longest, hurry, length;
  double kicks = 1;
  std::vector<Step> steps;
  std::vector<Value> scales, outputs;
  /// By state: what its Sampler reads.
  std::vector<std::vector<Value>> kick_inputs;
};

/// Writes the samples of path number `path` to `out`, which holds zeros, and calls `poll` every few
/// milliseconds.
void walk(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
          Draws draws, std::size_t path, const std::function<void()>& poll, double* out);

}  // namespace levyfit
