// Second derivatives, as differences of the analytic gradient.
#pragma once

#include "evaluator/evaluator.hpp"
#include "fit/ridge.hpp"

namespace levyfit {

/// The relative error that a Hessian may have. The `nodes` of a filter move with the parameters, so
/// its gradient is too rough for the usual aim. The standard errors are then good to a hundredth.
inline double hessian_tolerance(const std::shared_ptr<const Nodes>& nodes) {
  return nodes ? 2e-2 : 1e-3;
}

/// U H Uᵀ, where the rows of U are `directions`, each about one standard error long.
///
/// All gradients are taken on the nodes of `here`. The differences are one-sided at the edge of the
/// valid region and, if `here` holds the gradient at the point, wherever that is accurate. An entry
/// is NaN if it cannot be had. The differences follow the `ridges`, which at a maximum changes only
/// their error.
std::vector<double> hessian_along(const Evaluator& evaluator, std::span<const double> parameters,
                                  std::span<const double> directions, const Totals& here,
                                  const Execution& execution,
                                  std::span<const fitting::Ridge> ridges = {});

/// H, with steps chosen from the scores.
std::vector<double> hessian(const Evaluator& evaluator, std::span<const double> parameters,
                            const Execution& execution);

}  // namespace levyfit
