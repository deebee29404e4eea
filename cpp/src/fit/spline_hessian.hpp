// Second derivatives in the knots of free splines, from one central difference for each spline.
//
// Shifting all the knots moves a spline by the same amount at every point. The resulting change in
// each point's derivatives is its second derivative in the spline's value, from which the chain
// rule gives the Hessian in all the knots.
#pragma once

#include "evaluator/evaluator.hpp"

namespace levyfit {

/// For each of `directions` that moves only free knots: the Hessian times it, in the entries of
/// those knots. Other directions get an empty vector, as all do if the shifts fail or would save
/// nothing. `step` is the size of a shift, in standard errors of the best determined knot.
std::vector<std::vector<double>> spline_hessian_products(
    const Evaluator& evaluator, std::span<const double> parameters,
    const std::vector<std::vector<double>>& directions, double step, const Execution& execution);

}  // namespace levyfit
