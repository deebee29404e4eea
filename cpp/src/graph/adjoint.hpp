// Symbolic differentiation, backwards: the gradient as weighted sums over the points.
#pragma once

#include "graph/graph.hpp"

namespace levyfit {

/// A uniform factor in the derivative by one parameter.
struct Weight {
  int parameter;
  Value factor;
};

struct Adjoints {
  /// Adds left * right, times each weight, to the gradient. `right` may be absent.
  struct Product {
    Value left, right;
    std::vector<Weight> weights;
  };
  /// The derivative in the result of one spline node.
  struct SplineUse {
    Value node, adjoint;
  };

  std::vector<Product> products;
  std::vector<SplineUse> spline_uses;
  /// By spline and knot: the gradient of the value there.
  std::vector<std::vector<std::vector<Weight>>> knot_weights;
  /// The derivatives in the columns that were asked for.
  std::vector<Value> columns;
};

/// Differentiates the sum of seeds[k] * results[k], holding the seeds fixed.
Adjoints differentiate(std::span<const Value> results, std::span<const Value> seeds,
                       std::span<const Value> columns);

}  // namespace levyfit
