#include "graph/tree.hpp"

#include <stdexcept>
#include <string>

namespace levyfit {

Value Lowering::operator()(const Expression& expression) {
  const Expression::Tree* tree = &expression.tree();
  if (const auto known = done_.find(tree); known != done_.end()) return known->second;
  const Value value = lower(*tree);
  done_.emplace(tree, value);
  return value;
}

Value Lowering::uniform(const Expression& expression, const char* role) {
  const Value value = (*this)(expression);
  if (!value.uniform())
    throw std::invalid_argument(std::string(role) + " may hold parameters only.");
  return value;
}

Value Lowering::lower(const Expression::Tree& tree) {
  if (tree.op == Op::constant) return graph_.constant(tree.constant);
  if (tree.op == Op::parameter) return graph_.parameter(tree.index);
  if (tree.op == Op::column) {
    if (tree.variable == Variable::time) return graph_.column(states_ + inputs_);
    if (tree.variable == Variable::hidden) {
      if (!unseen_.varies)
        throw std::invalid_argument("Only a model with a Variation has a hidden value.");
      return graph_.column(states_ + inputs_ - 1);
    }
    if (tree.variable == Variable::effect) {
      if (tree.index >= unseen_.effects)
        throw std::invalid_argument("The model reads more random effects than it declares.");
      return graph_.column(states_ + inputs_ - unseen_.count() + tree.index);
    }
    const bool is_state = tree.variable == Variable::state;
    if (tree.index >= (is_state ? states_ : inputs_ - unseen_.count())) {
      throw std::invalid_argument("The model uses " + std::string(is_state ? "state " : "input ") +
                                  std::to_string(tree.index) + ", which is not given.");
    }
    return graph_.column(tree.index + (is_state ? 0 : states_));
  }
  const Value first = (*this)(tree.operands[0]);
  if (tree.op != Op::spline && tree.op != Op::cell) {
    return graph_.apply(tree.op, first,
                        tree.operands.size() > 1 ? (*this)(tree.operands[1]) : Value{});
  }
  std::vector<Value> values;
  for (std::size_t i = 1 + (tree.op == Op::cell); i < tree.operands.size(); ++i) {
    values.push_back(uniform(tree.operands[i], "The values of a spline"));
  }
  if (tree.op == Op::cell) return graph_.surface(first, (*this)(tree.operands[1]), values);
  return graph_.spline(tree.basis, std::move(values), first);
}

}  // namespace levyfit
