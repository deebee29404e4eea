#include "variation/process.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "graph/derivative.hpp"

namespace levyfit {

HiddenProcess::HiddenProcess(std::vector<Value> own) : shape(std::move(own)) {
  Graph& graph = *shape.front().graph;
  std::set<int> parameters;
  for (const Value part : shape) {
    for (const int parameter : graph.parameters_in(part)) parameters.insert(parameter);
  }
  for (const int parameter : parameters) {
    ShapeDerivative& entry = shape_derivatives_.emplace_back(ShapeDerivative{parameter, {}});
    for (const Value part : shape) {
      entry.slopes.push_back(derivative(part, graph.parameter(parameter)));
    }
  }
}

bool HiddenProcess::in_range(const Constants& constants) const {
  return std::ranges::all_of(
      shape, [&](Value part) { return constants[part] >= 0 && std::isfinite(constants[part]); });
}

}  // namespace levyfit
