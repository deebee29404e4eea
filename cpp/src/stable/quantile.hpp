#pragma once

#include <functional>

#include "stable/shape.hpp"

namespace levyfit::stable {

/// The x with cdf(x) = p, given the Values of Quantity::probability as a function of x.
/// NaN for a p outside [0, 1].
double quantile(const Shape& shape, const std::function<Values(double)>& probabilities_at,
                double p);

}  // namespace levyfit::stable
