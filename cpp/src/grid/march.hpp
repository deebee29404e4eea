// Integrates the Fokker-Planck equation dp/dt = Q(t)ᵀp in time, for a generator Q that changes. The
// masses p leak out through the ends of the mesh, so their sum is the survival probability.
#pragma once

#include "grid/exponential.hpp"
#include "levyfit/execution.hpp"

namespace levyfit {

struct SurvivalCurve {
  /// Between the `times` it is a monotone cubic. After the last it stays constant.
  double operator()(double time) const;

  std::vector<double> times = {0}, chances = {1}, slopes = {0};
  /// Its integral: the mean exit time, if the horizon was infinite.
  double mean = 0;
};

struct March {
  /// Gives (rate - Q(time)ᵀ)⁻¹.
  std::function<Resolvent(double time, double rate)> factorise;
  /// Whether the terms change smoothly between two times. The stages of a step see only two
  /// instants.
  std::function<bool(double from, double to)> is_smooth;
  /// By start: the masses at time 0.
  std::vector<std::vector<double>> masses;
  /// With an infinite horizon, the march ends once the mean exit times are known.
  double horizon;
  /// About the time in which the masses first spread over a cell.
  double first_step;
  /// For the error estimate of each step.
  double tolerance;
};

/// One for each start. Throws NoSolution if the terms change too often before the horizon.
std::vector<SurvivalCurve> survival_curves(March march, const Execution& execution);

}  // namespace levyfit
