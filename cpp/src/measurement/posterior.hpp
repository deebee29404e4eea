// Quantiles of a state, from masses on nodes.
#pragma once

#include "measurement/windows.hpp"

namespace levyfit {

std::vector<double> window_quantiles(const Windows& windows, std::size_t row, const double* masses,
                                     std::span<const double> probabilities);

}  // namespace levyfit
