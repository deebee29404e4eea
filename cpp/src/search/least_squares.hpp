// Weighted least squares for the parameters of one term, by variable projection.
#pragma once

#include <deque>

#include "search/term.hpp"

namespace levyfit::search {

/// A loss is a negative log-likelihood, and infinite where the term is undefined.
struct Candidate {
  Vector values;
  double loss;
};

class LeastSquares {
 public:
  /// Only the parameters at `moving` change.
  LeastSquares(const Term& term, std::span<const Points> points, Positions moving);

  double loss(const Vector& values) { return linearise(values).loss; }
  /// The loss that the linear parameters could reach from here.
  double projected_loss(const Vector& values);
  /// Solves for the linear parameters, and then takes at most so many steps of Levenberg and
  /// Marquardt in all, solving for the linear ones again after each.
  Candidate descend(const Vector& values, int steps);

 private:
  struct Tangent : Candidate {
    Vector gram;
  };
  struct Step {
    Vector change;
    double gain;
    /// Whether it left out a parameter that has an effect, because the earlier ones mimic that.
    bool passed_over = false;
  };
  struct Batch {
    Batch(const Term& term, const Points& own, const Positions& moving);

    const Points& points;
    std::vector<const double*> columns;
    Curve::Evaluator evaluator;
  };

  /// Adds to `sums_` the lower triangle of the Gram matrix of the residual and its derivatives.
  void add_sums(Batch& batch, const Vector& values);
  /// The data enter only the rows of the Gram matrix for the parameters that move.
  Tangent linearise(Vector values);
  Step solve(const Tangent& at, const Positions& positions, double damping) const;
  Vector moved(Vector values, const Vector& change) const;
  Tangent project(Vector values);
  Vector rescaled(Vector values) const;

  const Term& term_;
  Positions moving_, linear_;
  std::deque<Batch> batches_;
  /// Kept only to spare the allocator.
  std::vector<double*> rows_;
  Vector sums_, held_;
};

}  // namespace levyfit::search
