// Symbolic reverse-mode differentiation. The gradient in the parameters is expressed as sums over
// the points, each multiplied by factors that depend only on the parameters.
#pragma once

#include "graph/graph.hpp"

namespace levyfit {

/// The factor with which a sum enters the derivative in `parameter`. It is the same at every point.
struct Weight {
  int parameter;
  Value factor;
};

struct Adjoints {
  /// The sum of left * right over the points enters the gradient with each of the `weights`.
  /// `right` may be absent.
  struct Product {
    Value left, right;
    std::vector<Weight> weights;
  };
  /// A spline node, and the derivative of the objective in that node's value.
  struct SplineUse {
    Value node, adjoint;
  };

  std::vector<Product> products;
  std::vector<SplineUse> spline_uses;
  /// For each spline and knot, the gradient of the knot's value in the parameters.
  std::vector<std::vector<std::vector<Weight>>> knot_weights;
  /// The derivative at each point in each of the `columns` passed to differentiate().
  std::vector<Value> columns;
};

/// Differentiates the sum of seeds[k] * results[k], holding the seeds fixed.
Adjoints differentiate(std::span<const Value> results, std::span<const Value> seeds,
                       std::span<const Value> columns);

}  // namespace levyfit
