// Simulated noise increments (kicks) of a diffusion whose sigma depends on its state. A normal kick
// could pass a boundary (an edge) at which sigma vanishes. Near an edge the variance σ² is
// therefore taken to be linear in the state, as in the square-root process (Cox, Ingersoll and Ross
// 1985), whose transition law is known and does not pass the edge.
#pragma once

#include "stable/sampler.hpp"

namespace levyfit {

/// Sigma at one state, with its first two derivatives in that state.
struct LocalSigma {
  double value, first, second;

  /// Half the second derivative of σ². Kicks are accurate while their length times this is small.
  double curvature() const;
  /// Whether a kick of this standard deviation may come close to the zero of σ².
  bool is_near_edge(double deviation) const;
  /// The zero of σ², extrapolated from the state `x`.
  double edge(double x) const;
  /// Whether sigma vanishes at the edge like a square root or faster, so that the process cannot
  /// cross. Otherwise the equation does not say what happens there. `distance` is that from the
  /// edge, and `x`, the state from which the edge was found, sets the allowance for rounding.
  bool confines(double distance, double x) const;
  /// Corrects the kick `normal`, whose standard deviation is `deviation`, for the change of sigma
  /// along the path. That adds skewness (Milstein's term) and changes the variance.
  double skewed(double normal, double deviation, double length) const;
};

/// Draws the distance from the edge after one step of the square-root process: `unit`/2 times a
/// noncentral chi-squared. Its mean is `kept` + `inflow`, where `kept` is what the drift leaves of
/// the starting distance. If the edge `absorbs`, a path that touches it ends there.
double draw_square_root(stable::Random& random, double kept, double inflow, double unit,
                        bool absorbs);

}  // namespace levyfit
