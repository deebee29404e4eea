#include "levyfit/expression.hpp"

#include <stdexcept>

#include "graph/tree.hpp"

namespace levyfit {
namespace {

using Tree = Expression::Tree;

Expression grow(Tree tree) { return Expression(std::make_shared<const Tree>(std::move(tree))); }

Expression leaf(Op op, int index, Variable variable = Variable::state) {
  if (index < 0) throw std::invalid_argument("An index must not be negative.");
  return grow({.op = op, .index = index, .variable = variable});
}

}  // namespace

Expression::Expression(double constant) : Expression(grow({Op::constant, {}, constant})) {}

Expression parameter(int index) { return leaf(Op::parameter, index); }
Expression state(int index) { return leaf(Op::column, index, Variable::state); }
Expression input(int index) { return leaf(Op::column, index, Variable::input); }
Expression current_time() { return leaf(Op::column, 0, Variable::time); }
Expression hidden_value() { return leaf(Op::column, 0, Variable::hidden); }
Expression random_effect(int index) { return leaf(Op::column, index, Variable::effect); }

Expression operator-(const Expression& a) { return -1.0 * a; }
Expression operator+(const Expression& a, const Expression& b) { return grow({Op::add, {a, b}}); }
Expression operator-(const Expression& a, const Expression& b) {
  return grow({Op::subtract, {a, b}});
}
Expression operator*(const Expression& a, const Expression& b) {
  return grow({Op::multiply, {a, b}});
}
Expression operator/(const Expression& a, const Expression& b) {
  return grow({Op::divide, {a, b}});
}
Expression pow(const Expression& a, const Expression& b) { return grow({Op::pow, {a, b}}); }
Expression min(const Expression& a, const Expression& b) { return grow({Op::min, {a, b}}); }
Expression max(const Expression& a, const Expression& b) { return grow({Op::max, {a, b}}); }
Expression exp(const Expression& a) { return grow({Op::exp, {a}}); }
Expression log(const Expression& a) { return grow({Op::log, {a}}); }
Expression sqrt(const Expression& a) { return grow({Op::sqrt, {a}}); }
Expression abs(const Expression& a) { return grow({Op::abs, {a}}); }
Expression sin(const Expression& a) { return grow({Op::sin, {a}}); }
Expression cos(const Expression& a) { return grow({Op::cos, {a}}); }
Expression tanh(const Expression& a) { return grow({Op::tanh, {a}}); }

Expression by_regime(const std::vector<Expression>& values) {
  Expression sum = 0;
  for (double regime = 0; const Expression& value : values) {
    sum = sum + value * max(0, 1 - abs(hidden_value() - regime++));
  }
  return sum;
}

Expression spline(const Expression& argument, std::vector<double> knots,
                  const std::vector<Expression>& values, Extension extension) {
  if (values.size() != knots.size()) {
    throw std::invalid_argument("A spline needs one value for each knot.");
  }
  Tree tree = {Op::spline, {argument}};
  tree.operands.insert(tree.operands.end(), values.begin(), values.end());
  tree.basis = std::make_shared<const SplineBasis>(std::move(knots), extension);
  return grow(std::move(tree));
}

Expression surface(const Expression& u, const std::vector<double>& u_knots, const Expression& v,
                   const std::vector<double>& v_knots, const std::vector<Expression>& values) {
  if (values.size() != u_knots.size() * v_knots.size()) {
    throw std::invalid_argument("A surface needs one value for each pair of knots.");
  }
  const auto axis = [](const Expression& argument, const std::vector<double>& knots) {
    return spline(argument, knots, std::vector<Expression>(knots.size(), 0), Extension::constant);
  };
  Tree tree = {Op::cell, {axis(u, u_knots), axis(v, v_knots)}};
  tree.operands.insert(tree.operands.end(), values.begin(), values.end());
  return grow(std::move(tree));
}

}  // namespace levyfit
