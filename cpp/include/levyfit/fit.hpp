#pragma once

#include <vector>

#include "levyfit/likelihood.hpp"

namespace levyfit {

/// Each vector is empty, or has an entry for each parameter.
struct FitOptions {
  /// Start values. Those that are NaN, or all if the vector is empty, are estimated from the data.
  /// That needs states observed without error, and covers the parameters of a drift, α, β, and a
  /// sigma that is a single parameter. The last three need Gaussian or stable noise. The regression
  /// for the drift starts at 0, so give a start for any parameter in which the drift is nonlinear.
  /// With a Variation, give a start for every parameter.
  std::vector<double> start = {};
  /// Bounds, in addition to the valid ranges of the noise parameters. Equal bounds fix a parameter.
  std::vector<double> lower = {}, upper = {};
};

struct Fit {
  std::vector<double> estimates;
  /// 0 for a fixed parameter, and infinite for a parameter that the data do not identify. NaN for
  /// an estimate on a bound, and for all estimates if no stationary point was reached.
  std::vector<double> standard_errors;
  /// The inverse of the observed information (minus the Hessian), in row-major order. NaN in the
  /// row and column of a parameter whose standard error is not finite.
  std::vector<double> covariance;
  double log_likelihood;
  /// Whether the estimates are a local maximum: the predicted gain of a further step is negligible,
  /// and the likelihood falls in every direction in which it is not flat.
  bool converged;
};

/// Maximum likelihood, by scoring steps from the start values, without a global search. The local
/// maximum found need not be the highest if a drift is nonlinear in its parameters, or if α is
/// below about 1.25, where single jumps create local maxima. Near α = 1, S1 noise gives standard
/// errors that are too small: use S0.
///
/// Throws std::invalid_argument if the options are malformed, or no valid start is found.
Fit fit(const Likelihood& likelihood, const FitOptions& options = {},
        const Execution& execution = {});

}  // namespace levyfit
