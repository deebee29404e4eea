#pragma once

#include <span>

namespace levyfit {

/// The order statistic of the given `rank`, from 0. Reorders `values`, which must contain no NaN.
double ranked(std::span<double> values, std::size_t rank);

}  // namespace levyfit
