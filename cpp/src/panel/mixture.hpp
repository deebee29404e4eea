// Quantiles of a mixture, from those of its parts.
#pragma once

#include <span>
#include <vector>

namespace levyfit::panel {

/// The probabilities at which each part must give its quantiles.
const std::vector<double>& part_levels();

/// `quantiles` holds those of one part after the other. A part that has a NaN among them is left
/// out, and if such parts have much of the mass, the results are NaN.
std::vector<double> mixture_quantiles(std::span<const double> masses,
                                      std::span<const double> quantiles,
                                      std::span<const double> probabilities);

}  // namespace levyfit::panel
