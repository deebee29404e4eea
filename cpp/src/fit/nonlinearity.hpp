// How much the ridges of the log-likelihood curve within a standard error of a point.
#pragma once

#include "fit/hessian.hpp"
#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// Over a standard error, the largest ratio of a drift's second-order change to its first-order
/// change (Bates and Watts's parameter-effects curvature). It is 0 for a linear regression.
double nonlinearity_in_drifts(const Problem& problem, const Iterate& at);

/// The data determine σΔ^(1/α), so the ridge of σ and α is straight in log σ but curved in σ.
/// Returns its departure from a line over a standard error, in conditional standard errors of σ.
/// For a Ridge, the standard error is that of the coordinate replacing σ, which the Hessian uses.
double nonlinearity_in_sigma(const Problem& problem, const Iterate& at);

inline double nonlinearity_at(const Problem& problem, const Iterate& at) {
  return nonlinearity_in_drifts(problem, at) + nonlinearity_in_sigma(problem, at);
}

/// The Hessian is accurate at a point that has less than this to gain. Its relative error is about
/// the distance to the maximum, in standard errors, times the `nonlinearity`.
inline double gain_left_for_hessian(const Iterate& at, double nonlinearity) {
  const double distance = hessian_tolerance(at.nodes) / nonlinearity;
  return distance * distance / 2;
}

}  // namespace levyfit::fitting
