#pragma once

#include <vector>

#include "levyfit/likelihood.hpp"

namespace levyfit {

/// Each vector is empty, or has an entry for each parameter.
struct FitOptions {
  /// Where to start. A NaN, or no start at all, is found from the data. That needs exactly sampled
  /// states, and serves the parameters of a drift, α and β, and a sigma that is one parameter. The
  /// last three need Gaussian or stable noise. A drift's regression begins at 0, so give a start to
  /// any parameter in which the drift is not linear. With a Variation, give one to all of them.
  std::vector<double> start = {};
  /// Bounds, beside the ranges of the noise's own parameters. Equal ends fix a parameter.
  std::vector<double> lower = {}, upper = {};
};

struct Fit {
  std::vector<double> estimates;
  /// 0 for a fixed parameter, and infinite for one that the data do not determine. NaN for one on a
  /// bound, and for all if no stationary point was reached.
  std::vector<double> standard_errors;
  /// The inverse of minus the Hessian, row by row; NaN beside a standard error that is not finite.
  std::vector<double> covariance;
  double log_likelihood;
  /// Whether the estimates are a maximum: nothing is left to gain, and the likelihood falls in
  /// every direction in which it changes at all.
  bool converged;
};

/// Maximum likelihood, by scoring steps. It finds the maximum uphill of its start, and has no
/// global search. That need not be the highest if a drift is nonlinear in its parameters, or if α
/// is below about 1.25, where single jumps make peaks of their own. Near α = 1, S1 noise gives
/// errors that are too small: use S0.
///
/// Throws std::invalid_argument if the options are malformed, or no valid start is found.
Fit fit(const Likelihood& likelihood, const FitOptions& options = {},
        const Execution& execution = {});

}  // namespace levyfit
