#include "graph/adjoint.hpp"

#include <map>

#include "graph/derivative.hpp"

namespace levyfit {
namespace {

/// The nonzero partial derivatives, keyed by parameter index.
using Gradient = std::map<int, Value>;

void add_to(Gradient& gradient, int parameter, Value term) {
  if (term.is(0)) return;
  const auto [entry, added] = gradient.try_emplace(parameter, term);
  if (!added) entry->second = entry->second + term;
}

std::vector<Weight> as_weights(const Gradient& gradient) {
  std::vector<Weight> weights;
  for (const auto& [parameter, factor] : gradient) weights.push_back({parameter, factor});
  return weights;
}

class Sweep {
 public:
  explicit Sweep(Graph& graph) : graph_(graph), adjoints_(graph.nodes().size()) {}

  Value adjoint(int id) const { return adjoints_[id] ? adjoints_[id] : graph_.constant(0); }

  /// Adds `term` to the adjoint of `target`. The sweep stops at nodes that depend only on
  /// parameters: `term` goes into a Product, and their derivative is applied after summing over the
  /// points.
  void send(Value target, Value term) {
    if (term.is(0)) return;
    if (!target.uniform()) {
      adjoints_[target.id] = adjoint(target.id) + term;
      return;
    }
    const auto [uniform, varying] = graph_.factors(term);
    for (const auto& [parameter, slope] : gradient_of(target)) {
      add_to(products_[varying ? varying.id : graph_.constant(1).id], parameter, uniform * slope);
    }
  }

  const Gradient& gradient_of(Value uniform) {
    if (const auto known = gradients_.find(uniform.id); known != gradients_.end()) {
      return known->second;
    }
    const Node node = uniform.node();
    Gradient gradient;
    if (node.op == Op::parameter) gradient[node.index] = graph_.constant(1);
    for (const bool first : {true, false}) {
      const Value operand = graph_.at(first ? node.a : node.b);
      if (!operand) continue;
      for (const auto& [parameter, slope] : gradient_of(operand)) {
        add_to(gradient, parameter, chain(uniform, first, slope));
      }
    }
    return gradients_[uniform.id] = std::move(gradient);
  }

  std::vector<Adjoints::Product> products() const {
    std::vector<Adjoints::Product> products;
    for (const auto& [id, gradient] : products_) {
      const Node node = graph_.nodes()[id];
      const bool pair = node.op == Op::multiply;
      products.push_back(
          {graph_.at(pair ? node.a : id), graph_.at(pair ? node.b : -1), as_weights(gradient)});
    }
    return products;
  }

 private:
  Graph& graph_;
  std::vector<Value> adjoints_;
  std::map<int, Gradient> gradients_, products_;
};

}  // namespace

Adjoints differentiate(std::span<const Value> results, std::span<const Value> seeds,
                       std::span<const Value> columns) {
  Graph& graph = *results.front().graph;
  Sweep sweep(graph);
  Adjoints adjoints;
  for (std::size_t k = 0; k < results.size(); ++k) sweep.send(results[k], seeds[k]);
  const std::vector<int> ids = graph.ancestry(results);
  for (auto id = ids.rbegin(); id != ids.rend(); ++id) {
    const Value result = graph.at(*id), adjoint = sweep.adjoint(*id);
    Node node = result.node();
    if (adjoint.is(0) || node.a < 0) continue;
    sweep.send(graph.at(node.a), chain(result, true, adjoint));
    if (node.b >= 0) sweep.send(graph.at(node.b), chain(result, false, adjoint));
    if (node.op == Op::spline) adjoints.spline_uses.push_back({result, adjoint});
    if (node.op != Op::table) continue;
    node.order = kByShape;
    for (const Value shape : graph.laws()[node.index].shape) {
      sweep.send(shape, adjoint * graph.rebuild(node, graph.at(node.a), graph.at(node.b)));
      ++node.order;
    }
  }
  for (const Graph::Spline& spline : graph.splines()) {
    auto& weights = adjoints.knot_weights.emplace_back();
    for (const Value value : spline.values) weights.push_back(as_weights(sweep.gradient_of(value)));
  }
  for (const Value column : columns) adjoints.columns.push_back(sweep.adjoint(column.id));
  adjoints.products = sweep.products();
  return adjoints;
}

}  // namespace levyfit
