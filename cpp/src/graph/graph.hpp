// An expression graph that is evaluated at many data points. It is simplified as it is built, and
// equal subexpressions are stored once. A node is "uniform" if it depends only on parameters and
// constants, and "varying" if it depends on a column of data.
#pragma once

#include <memory>
#include <span>
#include <unordered_map>
#include <vector>

#include "graph/law_table.hpp"
#include "graph/operation.hpp"
#include "graph/spline.hpp"

namespace levyfit {

class Graph;

struct Node {
  Op op;
  /// The ids of the operands, always lower than this node's id; -1 for none.
  int a = -1, b = -1;
  /// The index of the parameter, column, spline or law.
  int index = 0;
  /// Which derivative of a spline, or which result of a law's table.
  int order = 0;
  double constant = 0;
  /// Whether the node is the same at every point, and so computed once for each parameter vector.
  bool uniform = false;

  bool operator==(const Node&) const = default;
};

/// A handle on a node. Arithmetic on handles adds nodes to the graph.
struct Value {
  Graph* graph = nullptr;
  int id = -1;

  Node node() const;
  bool uniform() const { return node().uniform; }
  bool is(double constant) const {
    return node().op == Op::constant && node().constant == constant;
  }
  explicit operator bool() const { return id >= 0; }
};

class Graph {
 public:
  struct Spline {
    std::shared_ptr<const SplineBasis> basis;
    std::vector<Value> values;
    /// The argument with which the spline was created, before any substitution.
    Value argument;
  };
  struct Law {
    enum class Use { density, residuals };

    /// The law's shape parameters: uniform nodes, at most kMostResults - kByShape of them.
    std::vector<Value> shape;
    Tabulate tabulate;
    Use use;
  };
  /// A value split as uniform * varying. `varying` is absent if the whole value is uniform.
  struct Factors {
    Value uniform, varying;
  };

  /// The ids of two constants that every graph has.
  static constexpr int kOne = 0, kMinusOne = 1;

  /// Reserves the first `columns` columns.
  explicit Graph(int columns);
  Graph(const Graph&) = delete;

  Value constant(double value);
  Value parameter(int index);
  Value column(int index);
  Value new_column() { return column(column_count_++); }
  Value apply(Op op, Value a, Value b = {});
  Value spline(std::shared_ptr<const SplineBasis> basis, std::vector<Value> values, Value argument);
  /// The tensor product of the splines `outer` and `inner`. Only their knots and arguments are
  /// used.
  Value surface(Value outer, Value inner, const std::vector<Value>& values);
  /// Result number `result` (see law_table.hpp) of the law's table at z. `log_length` must not
  /// depend on the parameters.
  Value look_up(const Law& law, Value z, Value log_length = {}, int result = 0);
  /// Applies the operation of `node` to the operands a and b.
  Value rebuild(Node node, Value a, Value b);

  Factors factors(Value value);
  Value at(int id) { return id < 0 ? Value{} : Value{this, id}; }
  /// The ids of `roots` and of all nodes that they depend on, in topological order.
  std::vector<int> ancestry(std::span<const Value> roots) const;
  /// The parameters that `value` depends on, including through knot values and the shapes of laws.
  std::vector<int> parameters_in(Value value) const;

  const std::vector<Node>& nodes() const { return nodes_; }
  const std::vector<Spline>& splines() const { return splines_; }
  const std::vector<Law>& laws() const { return laws_; }
  int parameter_count() const { return parameter_count_; }
  int column_count() const { return column_count_; }

 private:
  struct Hash {
    std::size_t operator()(const Node& node) const;
  };

  Value intern(const Node& node);
  Value emit(Op op, Value a, Value b);
  Value multiply(Value a, Value b);
  Value power(Value base, Value exponent);

  std::vector<Node> nodes_;
  std::unordered_map<Node, int, Hash> ids_;
  std::vector<Spline> splines_;
  std::vector<Law> laws_;
  int parameter_count_ = 0;
  int column_count_;
};

inline Node Value::node() const { return graph->nodes()[id]; }

inline Value apply(Op op, Value a, Value b = {}) { return a.graph->apply(op, a, b); }
inline Value apply(Op op, Value a, double b) { return apply(op, a, a.graph->constant(b)); }
inline Value apply(Op op, double a, Value b) { return apply(op, b.graph->constant(a), b); }

/// Two operands of which one is a Value, and the other a Value or a number.
template <class A, class B>
concept Operands =
    (std::same_as<A, Value> && (std::same_as<B, Value> || std::is_arithmetic_v<B>)) ||
    (std::is_arithmetic_v<A> && std::same_as<B, Value>);

// clang-format off
template <class A, class B> requires Operands<A, B>
Value operator+(A a, B b) { return apply(Op::add, a, b); }
template <class A, class B> requires Operands<A, B>
Value operator-(A a, B b) { return apply(Op::subtract, a, b); }
template <class A, class B> requires Operands<A, B>
Value operator*(A a, B b) { return apply(Op::multiply, a, b); }
template <class A, class B> requires Operands<A, B>
Value operator/(A a, B b) { return apply(Op::divide, a, b); }
// clang-format on

inline Value operator-(Value a) { return -1 * a; }
inline Value exp(Value a) { return apply(Op::exp, a); }
inline Value log(Value a) { return apply(Op::log, a); }
inline Value sqrt(Value a) { return apply(Op::sqrt, a); }
inline Value abs(Value a) { return apply(Op::abs, a); }
inline Value exprel(Value a) { return apply(Op::exprel, a); }
inline Value square(Value a) { return a * a; }
inline Value gate(Value condition, Value a) { return apply(Op::gate, condition, a); }

/// `values`, with each of the leaves `from` replaced by its match in `to`.
std::vector<Value> substitute(std::span<const Value> values, std::span<const Value> from,
                              std::span<const Value> to);

}  // namespace levyfit
