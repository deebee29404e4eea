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

/// For the sample of a row. A rounded sample or a count gets a random place between the ends of its
/// step, which makes the residuals uniform (Brockwell 2007). The row fixes that place.
///
/// If the sample has an error, the states are the nodes of the row's window, and are not listed.
Probes probe_sample(const FilterSetting& setting, const Windows& windows, std::size_t row,
                    Blocks& registers);

/// For a `trial` in place of the sample, before any rounding. It may lie far from the row's window,
/// and cannot stand in for a count.
Probes probe_trial(const FilterSetting& setting, const Scales& scales, std::size_t row,
                   double trial, Blocks& registers);

}  // namespace levyfit
