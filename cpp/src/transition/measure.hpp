// From simulated states to samples.
#pragma once

#include "levyfit/simulate.hpp"
#include "transition/dynamics.hpp"

namespace levyfit {

/// The trapezoid rule for the mean of each state over its share of a step.
struct Averaging {
  /// Without gauges that average, it has the one piece, and gives the state at its end.
  Averaging(std::span<const Gauge> gauges, std::size_t states);

  /// As shares of the step, rising from 0 to 1.
  std::vector<double> cuts;
  /// By cut and state.
  std::vector<std::vector<double>> weights;
};

/// Adds the errors to the samples of path number `path`, and rounds them.
void add_errors(const Dynamics& dynamics, const Constants& constants, const Simulation& simulation,
                std::size_t path, double* samples);

}  // namespace levyfit
