// Second derivatives, as differences of the analytic gradient.
#pragma once

#include "likelihood/engine.hpp"

namespace levyfit {

/// U H Uᵀ, where the rows of U are `directions`, each about one standard error long.
///
/// The differences are one-sided at the edge of the valid region, and, given the `gradient` at the
/// point, wherever that is accurate. An entry is NaN if it cannot be had.
std::vector<double> curvature(const Likelihood::Engine& engine, std::span<const double> parameters,
                              std::span<const double> directions, std::span<const double> gradient,
                              const Execution& execution);

/// H, with steps chosen from the scores.
std::vector<double> hessian(const Likelihood::Engine& engine, std::span<const double> parameters,
                            const Execution& execution);

}  // namespace levyfit
