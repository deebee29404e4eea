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

// The variables of a formula. Indices count from zero.
Expression parameter(int index);
Expression state(int index = 0);
Expression input(int index);
Expression current_time();
/// The latent process of the model's Variation: standard normal for Wandering, and the index of the
/// current regime for Regimes.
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

/// The not-a-knot cubic spline in `argument` that takes the `values` at the `knots`. The values may
/// depend only on parameters. If `argument` is a state, an input or the time, the likelihood omits
/// each transition that starts with `argument` outside the knots.
Expression spline(const Expression& argument, std::vector<double> knots,
                  const std::vector<Expression>& values, Extension extension = Extension::linear);

/// The tensor product of two such splines. values[i * v_knots.size() + j] belongs to knot i of u
/// and knot j of v. Beyond its outer knots the surface is extended as a constant.
Expression surface(const Expression& u, const std::vector<double>& u_knots, const Expression& v,
                   const std::vector<double>& v_knots, const std::vector<Expression>& values);

}  // namespace levyfit
