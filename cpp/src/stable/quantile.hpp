#pragma once

#include <functional>

#include "stable/shape.hpp"

namespace levyfit::stable {

/// The x below which (`side` -1) or above which (+1) the probability is p, given the Values of
/// Quantity::probability as a function of x. NaN for a p outside [0, 1].
double quantile(const Shape& shape, const std::function<Values(double)>& probabilities_at, double p,
                int side);

}  // namespace levyfit::stable
