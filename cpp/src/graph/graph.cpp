#include "graph/graph.hpp"

#include <algorithm>
#include <bit>

#include "graph/arithmetic.hpp"

namespace levyfit {
namespace {

/// Integer powers up to this are expanded into products. Higher ones could overflow once their
/// uniform factor is taken out.
constexpr double kHighestProduct = 12;

}  // namespace

std::size_t Graph::Hash::operator()(const Node& node) const {
  std::uint64_t hash = std::bit_cast<std::uint64_t>(node.constant + 0.0);
  for (const int part : {static_cast<int>(node.op), node.a, node.b, node.index, node.order}) {
    hash = (hash ^ (hash >> 32) ^ static_cast<std::uint64_t>(part)) * 0x9e3779b97f4a7c15;
  }
  return hash;
}

Graph::Graph(int columns) : column_count_(columns) {
  constant(1);
  constant(-1);
}

Value Graph::intern(const Node& node) {
  const auto [entry, added] = ids_.try_emplace(node, static_cast<int>(nodes_.size()));
  if (added) nodes_.push_back(node);
  return at(entry->second);
}

Value Graph::constant(double value) {
  return intern({.op = Op::constant, .constant = value, .uniform = true});
}

Value Graph::parameter(int index) {
  parameter_count_ = std::max(parameter_count_, index + 1);
  return intern({.op = Op::parameter, .index = index, .uniform = true});
}

Value Graph::column(int index) { return intern({.op = Op::column, .index = index}); }

Value Graph::emit(Op op, Value a, Value b) {
  return intern({.op = op, .a = a.id, .b = b.id, .uniform = a.uniform() && (!b || b.uniform())});
}

Graph::Factors Graph::factors(Value value) {
  const Node node = value.node();
  if (node.uniform) return {value, {}};
  if (node.op == Op::multiply && nodes_[node.a].uniform) return {at(node.a), at(node.b)};
  return {constant(1), value};
}

// Uniform factors are collected into the first operand, so they are multiplied once, not per point.
Value Graph::multiply(Value a, Value b) {
  if (a.is(0) || b.is(1)) return a;
  if (b.is(0) || a.is(1)) return b;
  const auto product = [&](Value x, Value y) {
    return x.id < y.id ? emit(Op::multiply, x, y) : emit(Op::multiply, y, x);
  };
  if (a.uniform() && b.uniform()) return product(a, b);
  const Factors left = factors(a), right = factors(b);
  const Value uniform = left.uniform * right.uniform;
  Value varying = left.varying ? left.varying : right.varying;
  if (left.varying && right.varying) varying = product(left.varying, right.varying);
  return uniform.is(1) ? varying : emit(Op::multiply, uniform, varying);
}

Value Graph::power(Value base, Value exponent) {
  if (base.is(1) || exponent.is(0)) return constant(1);
  if (exponent.is(0.5)) return sqrt(base);
  const double n = exponent.node().constant;
  if (!exponent.is(std::round(n)) || std::abs(n) > kHighestProduct) {
    return emit(Op::pow, base, exponent);
  }
  if (n < 0) return 1 / power(base, constant(-n));
  const Value even = square(power(base, constant(std::floor(n / 2))));
  return std::fmod(n, 2) == 1 ? even * base : even;
}

Value Graph::apply(Op op, Value a, Value b) {
  if (a.node().op == Op::constant && (!b || b.node().op == Op::constant)) {
    return constant(compute(op, a.node().constant, b ? b.node().constant : 0));
  }
  switch (op) {
    case Op::add: {
      if (a.is(0) || b.is(0)) return a.is(0) ? b : a;
      const Factors left = factors(a), right = factors(b);
      if (left.varying && left.varying.id == right.varying.id) {
        return (left.uniform + right.uniform) * left.varying;
      }
      return a.id < b.id ? emit(op, a, b) : emit(op, b, a);
    }
    case Op::subtract:
      // Rewritten as a sum, the subtraction can be fused with the product into one instruction.
      if (a.is(0) || b.uniform() || !factors(b).uniform.is(1)) return a + -b;
      break;
    case Op::multiply:
      return multiply(a, b);
    case Op::divide: {
      if (a.is(0) || b.is(1)) return a;
      if (a.uniform() && b.uniform()) break;
      // Multiply by a reciprocal, which the quotient and its derivatives can then share.
      const auto [uniform, varying] = factors(b);
      const Value scaled = a * (1 / uniform);
      if (!varying) return scaled;
      if (varying.node().op == Op::exp) return scaled * exp(-at(varying.node().a));
      return scaled * emit(op, constant(1), varying);
    }
    case Op::pow:
      return power(a, b);
    case Op::log:
      if (a.node().op == Op::exp) return at(a.node().a);
      if (a.node().op == Op::exprel) return apply(Op::log_exprel, at(a.node().a));
      break;
    case Op::gate:
      if (a.is(0) || b.is(0)) return constant(0);
      if (a.node().op == Op::constant) return b;
      break;
    default:
      break;
  }
  return emit(op, a, b);
}

Value Graph::spline(std::shared_ptr<const SplineBasis> basis, std::vector<Value> values,
                    Value argument) {
  const int index = static_cast<int>(splines_.size());
  // Splines with the same knots share the search for the interval.
  int grid = 0;
  while (grid < index && splines_[grid].basis->knots() != basis->knots()) ++grid;
  splines_.push_back({std::move(basis), std::move(values), argument});
  const Value interval = intern({Op::interval, argument.id, -1, grid});
  const Value offset = intern({Op::offset, argument.id, interval.id, grid});
  return intern({Op::spline, offset.id, interval.id, index});
}

Value Graph::surface(Value outer, Value inner, const std::vector<Value>& values) {
  const Node u = outer.node(), v = inner.node();
  const Value cell = intern({Op::cell, u.b, v.b, nodes_[v.b].index});
  Value sum = constant(0);
  for (int power = 3; power >= 0; --power) {
    const auto basis = std::make_shared<const SplineBasis>(*splines_[u.index].basis,
                                                           *splines_[v.index].basis, power);
    splines_.push_back({basis, values, cell});
    sum = sum * at(u.a) + intern({Op::spline, v.a, cell.id, static_cast<int>(splines_.size()) - 1});
  }
  return sum;
}

Value Graph::look_up(const Law& law, Value z, Value log_length, int result) {
  const auto same = std::ranges::find_if(laws_, [&](const Law& known) {
    return known.tabulate == law.tabulate &&
           std::ranges::equal(known.shape, law.shape, {}, &Value::id, &Value::id);
  });
  const int index = static_cast<int>(same - laws_.begin());
  if (same == laws_.end()) laws_.push_back(law);
  return intern({Op::table, z.id, log_length.id, index, result});
}

Value Graph::rebuild(Node node, Value a, Value b) {
  if (node.op < Op::interval) return apply(node.op, a, b);
  node.a = a.id;
  node.b = b.id;
  return intern(node);
}

std::vector<int> Graph::ancestry(std::span<const Value> roots) const {
  std::vector<bool> seen(nodes_.size());
  std::vector<int> ids;
  const auto visit = [&](int id) {
    if (id < 0 || seen[id]) return;
    seen[id] = true;
    ids.push_back(id);
  };
  for (const Value root : roots) visit(root.id);
  for (std::size_t i = 0; i < ids.size(); ++i) {
    const Node& node = nodes_[ids[i]];
    visit(node.a);
    visit(node.b);
  }
  std::ranges::sort(ids);
  return ids;
}

std::vector<int> Graph::parameters_in(Value value) const {
  std::vector<Value> roots = {value};
  for (const int id : ancestry(roots)) {
    const Node& node = nodes_[id];
    if (node.op != Op::spline && node.op != Op::table) continue;
    const auto& more =
        node.op == Op::spline ? splines_[node.index].values : laws_[node.index].shape;
    roots.insert(roots.end(), more.begin(), more.end());
  }
  std::vector<int> parameters;
  for (const int id : ancestry(roots)) {
    if (nodes_[id].op == Op::parameter) parameters.push_back(nodes_[id].index);
  }
  return parameters;
}

std::vector<Value> substitute(std::span<const Value> values, std::span<const Value> from,
                              std::span<const Value> to) {
  Graph& graph = *values.front().graph;
  std::vector<Value> images(graph.nodes().size());
  for (std::size_t i = 0; i < from.size(); ++i) images[from[i].id] = to[i];
  for (const int id : graph.ancestry(values)) {
    if (images[id]) continue;
    const Node node = graph.nodes()[id];
    images[id] = node.uniform || node.a < 0
                     ? graph.at(id)
                     : graph.rebuild(node, images[node.a], node.b < 0 ? Value{} : images[node.b]);
  }
  std::vector<Value> results;
  for (const Value value : values) results.push_back(images[value.id]);
  return results;
}

}  // namespace levyfit
