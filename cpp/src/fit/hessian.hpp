// Second derivatives, as differences of the analytic gradient.
#pragma once

#include "evaluator/evaluator.hpp"
#include "fit/ridge.hpp"

namespace levyfit {

/// The relative error that a Hessian may have. Quadrature `nodes` that move with the parameters
/// make the gradient too rough for 1e-3. At 2e-2, standard errors are still good to 1%.
inline double hessian_tolerance(const std::shared_ptr<const Nodes>& nodes) {
  return nodes ? 2e-2 : 1e-3;
}

/// U H Uᵀ, where the rows of U are `directions`, each about one standard error long.
///
/// All gradients are taken on the nodes of `here`. The differences are one-sided at the edge of the
/// valid region and, if `here` holds the gradient at the point, wherever that is accurate. An entry
/// is NaN if it cannot be computed. The differences are taken in the RidgeCoordinates of `ridges`,
/// which at a maximum changes only their truncation error.
std::vector<double> hessian_along(const Evaluator& evaluator, std::span<const double> parameters,
                                  std::span<const double> directions, const Totals& here,
                                  const Execution& execution,
                                  std::span<const fitting::Ridge> ridges = {});

/// The Hessian in the parameters, with steps scaled by the outer product of the scores.
std::vector<double> hessian(const Evaluator& evaluator, std::span<const double> parameters,
                            const Execution& execution);

}  // namespace levyfit
