// Turns simulated states into samples: averaging over time, measurement error and rounding.
#pragma once

#include "transition/dynamics.hpp"
#include "transition/simulate.hpp"

namespace levyfit {

/// The trapezoid rule for the mean of each state over its averaging window, which ends with the
/// sampling step.
struct Averaging {
  /// If no measurement averages, the step is one piece, and the rule gives the state at its end.
  Averaging(std::span<const StateMeasurement> measurements, std::size_t states);

  /// The nodes of the rule, as fractions of the step, rising from 0 to 1.
  std::vector<double> cuts;
  /// By cut and state.
  std::vector<std::vector<double>> weights;
};

/// Adds the errors to the samples of path number `path`, and rounds them.
void add_errors(const Dynamics& dynamics, const Constants& constants, const Simulation& simulation,
                Draws draws, std::size_t path, double* samples);

}  // namespace levyfit
