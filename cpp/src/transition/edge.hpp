// Kicks of a diffusion whose sigma depends on its state. A normal kick would pass an edge at which
// sigma vanishes. These take the variance σ² to be linear in the state, as it is in the square-root
// process (Cox, Ingersoll and Ross 1985), whose law is known and ends at the edge.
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
  /// Whether sigma vanishes as a square root does, or faster, at an edge that lies at this
  /// `distance` and was found from the state `x`. If not, the equation does not say what happens
  /// there.
  bool confines(double distance, double x) const;
  /// A `normal` kick, given the skewness (Milstein's term) and the variance that it gains as sigma
  /// changes along the path.
  double skewed(double normal, double deviation, double length) const;
};

/// The distance from the edge after one step of the square-root process, which is `unit`/2 times a
/// noncentral chi-squared. Of its mean, `kept` is what the drift leaves of the distance at the
/// start, and `inflow` the rest. If the edge `absorbs`, a path that touches it ends there.
double draw_square_root(stable::Random& random, double kept, double inflow, double unit,
                        bool absorbs);

}  // namespace levyfit
