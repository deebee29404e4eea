// The predictive distribution function of a sample, from that of its state.
//
// Let G(x) be the probability that the state x gives a sample below some level, and F the
// predictive distribution function of the state. The probability of such a sample is ∫ G dF, or by
// parts G(∞) - ∫ F dG. This file holds quadrature rules for the last integral.
#pragma once

#include "measurement/windows.hpp"

namespace levyfit {

/// The probability is certain + Σ weights × F(states).
struct Probes {
  std::vector<double> states, weights;
  double certain = 0;
};

/// The rule at the row's own sample. For a rounded sample or a count, the probability is drawn
/// uniformly within the jump of the distribution function, which makes the residuals uniform
/// (randomised quantile residuals; Brockwell 2007). The row's index seeds the draw.
///
/// If the sample has an error, the states are the nodes of the row's window, and are not listed.
Probes probe_sample(const FilterSetting& setting, const Windows& windows, std::size_t row,
                    Blocks& registers);

/// The rule at a `trial` value of the sample, before any rounding. The trial may lie far from the
/// row's window. Counts are not supported.
Probes probe_trial(const FilterSetting& setting, const Scales& scales, std::size_t row,
                   double trial, Blocks& registers);

}  // namespace levyfit
