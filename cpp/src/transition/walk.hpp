// One simulated path, by sub-steps that alternate flow and kick.
#pragma once

#include "transition/measure.hpp"
#include "transition/simulate.hpp"
#include "transition/step.hpp"

namespace levyfit {

/// The graph of one sub-step.
struct Stepper {
  /// For `margins`, see Exit.
  Stepper(const Model& model, Method method, int inputs, bool general,
          std::span<const Expression> margins = {});

  Dynamics dynamics;
  Averaging averaging;
  Value longest, hurry, length;
  /// The least of the margins, if there are any.
  Value room;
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

/// The time at which that path leaves the stepper's region, or infinity if that is past `horizon`.
double walk_to_exit(const Stepper& stepper, const Constants& constants,
                    const Simulation& simulation, double horizon, std::size_t path,
                    const std::function<void()>& poll);

}  // namespace levyfit
