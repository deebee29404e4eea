// Quantiles of a mixture, from the quantiles of its components (its parts).
#pragma once

#include <span>
#include <vector>

namespace levyfit::panel {

/// The probabilities at which each part must give its quantiles.
const std::vector<double>& part_levels();

/// `masses` are the weights of the parts, and `quantiles` holds their quantiles at `part_levels`,
/// part by part. A part with a NaN quantile is left out. If more than about 0.2% of the mass is
/// left out, the results are NaN.
std::vector<double> mixture_quantiles(std::span<const double> masses,
                                      std::span<const double> quantiles,
                                      std::span<const double> probabilities);

}  // namespace levyfit::panel
