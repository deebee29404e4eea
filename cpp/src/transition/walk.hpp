// Simulates one path, by sub-steps that alternate the noise-free flow with increments of the noise
// (kicks).
#pragma once

#include "transition/simulate.hpp"
#include "transition/stepper.hpp"

namespace levyfit {

/// Writes the samples of path number `path` to `out`, which must hold zeros. Calls `poll` every few
/// milliseconds, so that the caller can interrupt.
void walk(const Stepper& stepper, const Constants& constants, const Simulation& simulation,
          Draws draws, std::size_t path, const std::function<void()>& poll, double* out);

/// The time at which path number `path` leaves the stepper's region, or infinity if that is past
/// `horizon`.
double walk_to_exit(const Stepper& stepper, const Constants& constants,
                    const Simulation& simulation, const Exit& exit, std::size_t path,
                    const std::function<void()>& poll);

}  // namespace levyfit
