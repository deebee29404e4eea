// Quantiles and residuals, from masses on nodes.
#pragma once

#include <optional>

#include "measurement/windows.hpp"

namespace levyfit {

std::vector<double> window_quantiles(const Windows& windows, std::size_t row, const double* masses,
                                     std::span<const double> probabilities);

/// A rule for the integral over the error: the probability that a sample is below the one seen is
/// certain + Σ weights × the probability that the state is below `states`.
struct Probes {
  std::vector<double> states, weights;
  double certain = 0;
};

/// A rounded sample gets a random place between the ends of its step, which makes the residuals
/// uniform (Brockwell 2007). The row fixes that place. A `trial` stands in for the sample before
/// any rounding. It cannot stand in for a count.
Probes probe_error(const FilterSetting& setting, const Scales& scales, std::size_t row,
                   std::optional<double> trial, Blocks& registers);

}  // namespace levyfit
