// Formulas for the terms of a model.
#pragma once

#include <memory>
#include <vector>

namespace levyfit {

/// An immutable formula. Copies are cheap.
class Expression {
 public:
  struct Tree;

  Expression(double constant);
  explicit Expression(std::shared_ptr<const Tree> tree) : tree_(std::move(tree)) {}

  const Tree& tree() const { return *tree_; }

 private:
  std::shared_ptr<const Tree> tree_;
};

// The leaves. Indices count from zero.
Expression parameter(int index);
Expression state(int index = 0);
Expression input(int index);
Expression current_time();
/// That of the model's Variation: a standard normal value if it wanders, or the number of a regime.
Expression hidden_value();
/// One of the model's `random_effects`: a standard normal value, drawn once for each trajectory.
Expression random_effect(int index = 0);

Expression operator-(const Expression& a);
Expression operator+(const Expression& a, const Expression& b);
Expression operator-(const Expression& a, const Expression& b);
Expression operator*(const Expression& a, const Expression& b);
Expression operator/(const Expression& a, const Expression& b);
Expression pow(const Expression& a, const Expression& b);
Expression min(const Expression& a, const Expression& b);
Expression max(const Expression& a, const Expression& b);
Expression exp(const Expression& a);
Expression log(const Expression& a);
Expression sqrt(const Expression& a);
Expression abs(const Expression& a);
Expression sin(const Expression& a);
Expression cos(const Expression& a);
Expression tanh(const Expression& a);

/// values[k] while the model is in regime k.
Expression by_regime(const std::vector<Expression>& values);

/// How a spline continues past its outer knots.
enum class Extension { linear, constant };

/// The not-a-knot cubic spline in `argument` through `values`, which may hold parameters only.
/// A likelihood leaves out each transition that starts with `argument` outside the knots, if
/// `argument` is a state, an input or the time.
Expression spline(const Expression& argument, std::vector<double> knots,
                  const std::vector<Expression>& values, Extension extension = Extension::linear);

/// The tensor product of two such splines, with the `values` of one knot of u after the other. Past
/// its outer knots it goes on as a constant.
Expression surface(const Expression& u, const std::vector<double>& u_knots, const Expression& v,
                   const std::vector<double>& v_knots, const std::vector<Expression>& values);

}  // namespace levyfit
