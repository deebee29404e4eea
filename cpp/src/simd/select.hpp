#pragma once

#include <span>

namespace levyfit {

/// The value that sorting would put at `rank`. It reorders the `values`, which hold no NaN.
double ranked(std::span<double> values, std::size_t rank);

}  // namespace levyfit
