#include "graph/derivative.hpp"

#include <stdexcept>

#include "simd/scalar.hpp"

namespace levyfit {

Value chain(Value result, bool first, Value incoming) {
  Graph& graph = *result.graph;
  Node node = result.node();
  const Value a = graph.at(node.a), b = graph.at(node.b), zero = graph.constant(0);
  if (incoming.is(0)) return zero;
  // gate() avoids 0 * infinity in the derivatives of terms such as sqrt(max(x, 0)) and abs(x)^p.
  switch (node.op) {
    case Op::exp:
      return incoming * result;
    case Op::log:
      return incoming / a;
    case Op::sqrt:
      return incoming * gate(result, 0.5 / result);
    case Op::abs:
      return incoming * apply(Op::sign, a);
    case Op::sin:
      return incoming * apply(Op::cos, a);
    case Op::cos:
      return -incoming * apply(Op::sin, a);
    case Op::tanh:
      return incoming * (1 - square(result));
    case Op::exprel:
      return incoming * apply(Op::exprel_slope, a);
    case Op::log_exprel:
      return incoming * apply(Op::log_exprel_slope, a);
    case Op::normal_cdf:
      return incoming * exp(-0.5 * square(a)) / std::sqrt(2 * kPi);
    case Op::add:
      return incoming;
    case Op::subtract:
      return first ? incoming : -incoming;
    case Op::multiply:
      if (node.a == node.b) return first ? 2 * incoming * a : zero;
      return incoming * (first ? b : a);
    case Op::divide:
      return first ? incoming / b : -incoming * (result / b);
    case Op::pow:
      return first ? incoming * b * gate(a, result / a) : incoming * gate(result, result * log(a));
    case Op::min:
    case Op::max: {
      const Value a_wins = node.op == Op::min ? apply(Op::less, a, b) : apply(Op::less, b, a);
      return gate(first ? a_wins : 1 - a_wins, incoming);
    }
    case Op::gate:
      return first ? zero : gate(a, incoming);
    case Op::offset:
      return first ? incoming : zero;
    case Op::spline:
      if (!first || ++node.order == SplineBasis::kOrders) return zero;
      return incoming * graph.rebuild(node, a, b);
    case Op::table:
      if (!first) return zero;
      node.order = kByVariate;
      return incoming * graph.rebuild(node, a, b);
    case Op::sign:
    case Op::less:
    case Op::interval:
    case Op::cell:
      return zero;
    default:
      throw std::logic_error("This operation has no derivative.");
  }
}

Value derivative(Value value, Value leaf) {
  Graph& graph = *value.graph;
  const Value zero = graph.constant(0);
  std::vector<Value> slopes(graph.nodes().size(), zero);
  slopes[leaf.id] = graph.constant(1);
  for (const int id : graph.ancestry({&value, 1})) {
    const Node node = graph.nodes()[id];
    if (node.a < 0) continue;
    slopes[id] = chain(graph.at(id), true, slopes[node.a]);
    if (node.b >= 0) slopes[id] = slopes[id] + chain(graph.at(id), false, slopes[node.b]);
  }
  return slopes[value.id];
}

}  // namespace levyfit
