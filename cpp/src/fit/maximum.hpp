// Checks that a stationary point is a maximum, and estimates the covariance there.
#pragma once

#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// Here `flat` also includes the directions without clearly negative curvature.
struct Maximum : Iterate {
  /// The covariance is factorᵀ factor.
  Dense factor;
  /// Whether nothing is left to gain, and whether the likelihood also falls in every direction.
  bool stationary, verified;
  /// A bound on the distance, in standard errors, to the point where the Hessian was measured.
  double distance_from_hessian = 0;
};

/// Measures the Hessian at `iterate`, and maximises further if that proves to be no maximum.
Maximum verify(const Problem& problem, Iterate iterate);

/// The whole of a regular fit: `linear_start`, `maximise` and `verify`. Empty without a valid
/// start.
std::optional<Maximum> fit_regular(const Problem& problem, Vector known);

}  // namespace levyfit::fitting
