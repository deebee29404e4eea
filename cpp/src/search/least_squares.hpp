// Weighted least squares for the parameters of one term, by variable projection.
#pragma once

#include <deque>

#include "graph/curve.hpp"

namespace levyfit::search {

using Vector = std::vector<double>;
using Positions = std::vector<int>;

struct Points {
  /// The states, the inputs and the time.
  std::vector<Vector> columns;
  Vector targets, weights;
  /// Whether the targets are those of the term's slope in its own state.
  bool of_slope = false;

  std::size_t size() const { return targets.size(); }
};

/// A Student prior on a parameter, or on the logarithm of its size. It keeps a start from running
/// off along a ridge, and yields to any real evidence.
struct Belief {
  int position;
  bool logarithmic;
  double centre, width;
};

/// What is to be fitted, and how its parameters enter it.
struct Term {
  /// The slope is null unless it is to stretch the noise.
  const Curve *curve, *slope;
  /// Whether the targets are those of its logarithm.
  bool logarithmic;
  Vector lower, upper;
  /// By parameter: 1 if the curve is linear in it, -1 if in its reciprocal, else 0. The logarithm
  /// is linear in no parameter, so there 1 marks those that together scale the curve.
  std::vector<int> powers;
  /// Rows of a normal prior, in its widths, over the parameters or their logarithms.
  std::vector<Vector> roughness;
  std::vector<Belief> beliefs;

  /// The curve or its logarithm, or else its slope.
  Vector evaluate(const Vector& values, const Points& points, bool of_slope) const;
  /// Those of `positions` in which, or in whose reciprocal, the curve is linear.
  Positions linear_among(const Positions& positions) const;
  /// Adds both priors to a Gram matrix of the residual and its derivatives, or to its first entry.
  void add_prior(const Vector& values, Vector& gram) const;
};

/// A loss is a negative log-likelihood, and infinite where the term is undefined.
struct Candidate {
  Vector values;
  double loss;
};

class LeastSquares {
 public:
  /// Only the parameters at `moving` change.
  LeastSquares(const Term& term, std::span<const Points> points, Positions moving);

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
  };
  struct Batch {
    Batch(const Term& term, const Points& own);

    const Points& points;
    std::vector<const double*> columns;
    Curve::Evaluator evaluator;
  };

  /// Adds to `sums_` the lower triangle of the Gram matrix of the residual and its derivatives.
  void add_sums(Batch& batch, const Vector& values, const Positions& positions);
  /// The data enter only the rows of the Gram matrix for `positions`.
  Tangent linearise(Vector values, const Positions& positions);
  Step solve(const Tangent& at, const Positions& positions, double damping) const;
  Vector moved(Vector values, const Vector& change) const;
  Tangent project(Vector values);
  Vector rescaled(Vector values) const;

  const Term& term_;
  Positions moving_, linear_;
  std::deque<Batch> batches_;
  /// Kept only to spare the allocator.
  std::vector<double*> rows_;
  Vector sums_;
};

}  // namespace levyfit::search
