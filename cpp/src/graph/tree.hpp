// The syntax tree behind an Expression, and its translation into a Graph.
#pragma once

#include <unordered_map>

#include "graph/graph.hpp"
#include "levyfit/expression.hpp"

namespace levyfit {

enum class Variable { state, input, time, hidden, effect };

struct Expression::Tree {
  Op op;
  /// For a spline: the argument, then the values at the knots. For a surface (Op::cell): a
  /// spline along each axis, then the values.
  std::vector<Expression> operands = {};
  double constant = 0;
  int index = 0;
  Variable variable = Variable::state;
  std::shared_ptr<const SplineBasis> basis = {};
};

/// The latent variables of a model. Like inputs, they are constant over a step, so they are stored
/// as the last input columns: first the random effects, then the hidden value of a Variation.
struct Unseen {
  int count() const { return effects + varies; }

  int effects = 0;
  bool varies = false;
};

/// Copies Expressions into a Graph whose first columns are the states, the inputs and the time.
class Lowering {
 public:
  Lowering(Graph& graph, int states, int inputs, Unseen unseen = {})
      : graph_(graph), states_(states), inputs_(inputs), unseen_(unseen) {}

  Graph& graph() const { return graph_; }

  /// Throws std::invalid_argument for a state or input that does not exist.
  Value operator()(const Expression& expression);
  /// Also throws unless the expression depends only on parameters. `role` names it in the message.
  Value uniform(const Expression& expression, const char* role);

 private:
  Value lower(const Expression::Tree& tree);

  Graph& graph_;
  int states_, inputs_;
  Unseen unseen_;
  std::unordered_map<const Expression::Tree*, Value> done_;
};

}  // namespace levyfit
