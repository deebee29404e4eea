#include "graph/constants.hpp"

#include <stdexcept>
#include <string>

#include "graph/arithmetic.hpp"

namespace levyfit {

void Constants::assign(const Graph& graph, std::span<const double> parameters) {
  if (std::ssize(parameters) != graph.parameter_count()) {
    throw std::invalid_argument("The model has " + std::to_string(graph.parameter_count()) +
                                " parameters, but " + std::to_string(parameters.size()) +
                                " were given.");
  }
  values.resize(graph.nodes().size());
  spline_tables.clear();
  splines.clear();
  for (std::size_t id = 0; id < values.size(); ++id) {
    const Node& node = graph.nodes()[id];
    if (!node.uniform) continue;
    if (node.a >= 0) {
      values[id] = compute(node.op, values[node.a], node.b < 0 ? 0 : values[node.b]);
    } else {
      values[id] = node.op == Op::parameter ? parameters[node.index] : node.constant;
    }
  }
  for (const Graph::Spline& spline : graph.splines()) {
    const SplineBasis& basis = *spline.basis;
    std::vector<double> at_knots;
    for (const Value value : spline.values) at_knots.push_back((*this)[value]);
    splines.push_back({basis.knots().data(), basis.origins().data(),
                       spline_tables.emplace_back(basis.table(at_knots)).data(), basis.rows()});
  }
}

}  // namespace levyfit
