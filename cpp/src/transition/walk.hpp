// One simulated path, by sub-steps that alternate flow and kick.
#pragma once

#include "transition/simulate.hpp"
#include "transition/stepper.hpp"

namespace levyfit {

/// Writes the samples of path number `path` to `out`, which holds zeros, and calls `poll` every few
/// milliseconds.
void walk(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
          Draws draws, std::size_t path, const std::function<void()>& poll, double* out);

/// The time at which that path leaves the stepper's region, or infinity if that is past `horizon`.
double walk_to_exit(const Stepper& stepper, const Constants& constants,
                    const Simulation& simulation, double horizon, std::size_t path,
                    const std::function<void()>& poll);

}  // namespace levyfit
