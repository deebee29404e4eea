// What a fit maximises, and over which region.
#pragma once

#include "algebra/dense.hpp"
#include "evaluator/evaluator.hpp"
#include "fit/ridge.hpp"
#include "simd/scalar.hpp"

namespace levyfit::fitting {

/// A normal prior: half the sum of the squares of `rows` times the parameters, or times their
/// logarithms where `logged`.
struct Penalty {
  Dense rows;
  std::vector<bool> logged;
};

/// The log-likelihood, less a penalty.
class Objective {
 public:
  explicit Objective(const Evaluator& evaluator, Penalty penalty = {})
      : evaluator_(evaluator), penalty_(std::move(penalty)) {}

  const Evaluator& evaluator() const { return evaluator_; }
  double penalty(std::span<const double> values) const;
  /// For the value, the gradient or the information.
  Totals evaluate(std::span<const double> values, const Request& request,
                  const Execution& execution) const;
  /// Evaluator::score_products, with the curvature of the penalty.
  Dense score_products(std::span<const double> values, const Dense& directions,
                       const Execution& execution) const;
  /// Minus the Hessian along `directions`, which are about one standard error long. `here` holds
  /// the gradient at the `values`, and the nodes to keep.
  Dense curvature(std::span<const double> values, Totals here, const Dense& directions,
                  std::span<const Ridge> ridges, const Execution& execution) const;

 private:
  /// The residuals whose squares the penalty sums, and their Jacobian in the parameters.
  Vector misfits(std::span<const double> values) const;
  Dense misfit_slopes(std::span<const double> values) const;
  /// Adds the Gauss-Newton approximation of the penalty's Hessian along `directions`.
  void add_curvature(std::span<const double> values, std::span<const double> directions,
                     std::span<double> matrix) const;

  const Evaluator& evaluator_;
  Penalty penalty_;
};

/// Link function: the transform of a parameter in which the optimiser's steps are linear.
enum class Link {
  identity,
  log,         ///< for a scale, which can then approach zero
  reciprocal,  ///< for a divisor, which can then pass through infinity
};

/// The bounds and links of the parameters. A fixed parameter has equal bounds.
struct Region {
  bool free(std::size_t i) const { return lower[i] < upper[i]; }
  Vector clip(Vector values) const;

  Vector lower, upper;
  std::vector<Link> links;
  std::vector<Ridge> ridges = {};
};

/// What all the stages of one fit share.
struct Problem {
  const Objective& objective;
  const Region& region;
  const Execution& execution;
  /// A maximisation stops where the evaluator's work exceeds this.
  double most_work = kInfinity;

  bool exceeds_work(std::span<const double> values) const {
    return most_work < kInfinity && objective.evaluator().work(values) > most_work;
  }

  const Dynamics& dynamics() const { return objective.evaluator().scheme().dynamics(); }
};

/// The parameter's index if `value` is a bare parameter; empty for any other expression.
std::optional<std::size_t> as_parameter(Value value);

}  // namespace levyfit::fitting
