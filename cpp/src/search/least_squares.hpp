// Weighted least squares for the parameters of one term, by variable projection.
#pragma once

#include <deque>

#include "search/term.hpp"

namespace levyfit::search {

/// Parameter values and their loss: a negative log-likelihood, infinite where the term is
/// undefined.
struct Candidate {
  Vector values;
  double loss;
};

class LeastSquares {
 public:
  /// Only the parameters at `moving` change.
  LeastSquares(const Term& term, std::span<const Points> points, Positions moving);

  double loss(const Vector& values) { return linearise(values).loss; }
  /// The loss predicted after solving for the linear parameters, with the others held at `values`.
  double projected_loss(const Vector& values);
  /// Solves for the linear parameters, then takes at most `steps` Levenberg-Marquardt steps in all
  /// moving parameters, solving for the linear ones again after each.
  Candidate descend(const Vector& values, int steps);

 private:
  struct Linearisation : Candidate {
    Vector gram;
  };
  struct Step {
    Vector change;
    double gain;
    /// Whether a parameter that affects the curve was held fixed, as collinear with earlier ones.
    bool skipped_collinear = false;
  };
  struct Batch {
    Batch(const Term& term, const Points& own, const Positions& moving);

    const Points& points;
    std::vector<const double*> columns;
    Curve::Evaluator evaluator;
  };

  /// Adds to `sums_` the lower triangle of the Gram matrix of the residual and its derivatives.
  void add_sums(Batch& batch, const Vector& values);
  /// The loss and the Gram matrix at `values`. Only the rows of moving parameters include the data.
  Linearisation linearise(Vector values);
  Step solve(const Linearisation& at, const Positions& positions, double damping) const;
  Vector moved(Vector values, const Vector& change) const;
  Linearisation project(Vector values);
  Vector rescaled(Vector values) const;

  const Term& term_;
  Positions moving_, linear_;
  std::deque<Batch> batches_;
  /// Work arrays, kept to avoid repeated allocation.
  std::vector<double*> rows_;
  Vector sums_, held_;
};

}  // namespace levyfit::search
