// One simulated path, by sub-steps that alternate flow and kick.
#pragma once

#include "levyfit/simulate.hpp"
#include "transition/step.hpp"

namespace levyfit {

/// The graph of one sub-step.
struct Stepper {
  Stepper(const Model& model, const Simulation& simulation, bool allow_alpha_one);

  Dynamics dynamics;
  Value longest, hurry, length;
  double kicks = 1;
  std::vector<Step> steps;
  std::vector<Value> inputs, scales, jump_scales, outputs;
};

/// Writes the samples of path number `path` to `out`, and calls `poll` every few milliseconds.
void walk(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
          std::size_t path, const std::function<void()>& poll, double* out);

}  // namespace levyfit
