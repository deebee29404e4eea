// How much the ridges of the log-likelihood bend within a standard error of a point.
#pragma once

#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// Over a standard error, the largest ratio of the model's second-order change to its first-order
/// change (Bates and Watts's parameter-effects curvature). It is 0 for a linear regression.
double nonlinearity(const Problem& problem, const Iterate& at);

}  // namespace levyfit::fitting
