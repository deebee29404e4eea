#include "fit/curvature.hpp"

#include <algorithm>
#include <cmath>

#include "simd/scalar.hpp"

namespace levyfit::fitting {
namespace {

/// A Hessian is accepted if its eigenvalues, in whitened coordinates, are within this factor of 1.
constexpr double kExpectedWithin = 10;
/// Factors on the finite-difference step in successive attempts: long steps leave a curved ridge.
constexpr double kStepFactors[] = {1, 0.1, 0.01};
/// On a curved ridge, a finite difference errs by about (step × nonlinearity)². Up to this
/// nonlinearity that is a thousandth at the full step; beyond it the step is shortened.
constexpr double kMostNonlinearAtFullStep = 16;
/// Finite differences this many times longer than usual span about half a standard error.
constexpr double kAcrossKinks = 30;

/// Whether all eigenvalues are within kExpectedWithin of 1. Finding them would cost far more.
bool is_as_expected(const Dense& curvature) {
  Dense above = curvature, below = -1 * curvature;
  for (std::size_t i = 0; i < curvature.height; ++i) {
    above[i][i] -= 1 / kExpectedWithin;
    below[i][i] += kExpectedWithin;
  }
  return inverse_root(std::move(above)) && inverse_root(std::move(below));
}

}  // namespace

Axes principal_axes(const Problem& problem, const Iterate& at, double nonlinearity) {
  const Axes none = {Dense(0, at.values.size()), Dense(0, at.values.size())};
  if (at.directions.height == 0) return none;
  const auto along = [&](const Dense& directions, double reach) {
    const Totals here = {.gradient = at.gradient, .nodes = at.nodes};
    return 1 / (reach * reach) *
           problem.objective.curvature(at.values, here, reach * directions, problem.region.ridges,
                                       problem.execution);
  };
  Dense directions = at.directions;
  Axes axes;
  double stiffest = 0;
  for (const double reach : kStepFactors) {
    const Dense curvature =
        along(directions, std::fmin(reach, kMostNonlinearAtFullStep / nonlinearity));
    if (!all_finite(curvature.entries)) return none;
    if (is_as_expected(curvature)) return {*inverse_root(curvature) * directions, none.soft};
    const auto [sizes, vectors] = eigensystem(curvature);
    Dense principal = vectors * directions;
    axes = none;
    for (std::size_t k = 0; k < sizes.size(); ++k) {
      const bool is_firm = sizes[k] > 1 / kExpectedWithin;
      if (!is_firm) axes.soft.append(principal[k]);
      for (double& entry : principal[k]) entry /= std::sqrt(sizes[k]);
      if (is_firm) axes.firm.append(principal[k]);
    }
    // Under a misspecified model BHHH differs from the Hessian, so whiten by this one and retry.
    if (std::ranges::min(sizes) > 0) directions = std::move(principal);
    stiffest = std::ranges::max(sizes);
  }
  if (stiffest < kExpectedWithin) return axes;
  // Where a term has a corner, the maximum may lie on a kink, whose curvature grows as the step
  // shrinks. Standard errors need the mean curvature across the kink, so take long steps.
  const Dense across = along(at.directions, kAcrossKinks);
  if (is_as_expected(across)) return {*inverse_root(across) * at.directions, none.soft};
  return axes;
}

}  // namespace levyfit::fitting
