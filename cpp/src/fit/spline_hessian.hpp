// Second derivatives in the knots of free splines, from one central difference for each spline.
//
// Shifting a whole spline moves it equally at every point. The change of each point's adjoints then
// tells how the point answers any other move of the knots too.
#pragma once

#include "evaluator/evaluator.hpp"

namespace levyfit {

/// For each of `directions` that moves free knots alone: H times it, in the entries of those knots.
/// The others get an empty vector, and so do all where the shifts fail or would save nothing.
/// `step` is the share of a direction by which a spline is shifted.
std::vector<std::vector<double>> spline_hessian_products(
    const Evaluator& evaluator, std::span<const double> parameters,
    const std::vector<std::vector<double>>& directions, double step, const Execution& execution);

}  // namespace levyfit
