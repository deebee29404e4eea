// Weighted least squares for the parameters of one term, by variable projection.
#pragma once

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

  /// What `points` have targets for; with `jacobian`, followed by a row for each parameter.
  Vector evaluate(const Vector& values, const Points& points, bool jacobian) const;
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
  double projected_loss(const Vector& values) const;
  /// Solves for the linear parameters, and then takes at most so many steps of Levenberg and
  /// Marquardt in all, solving for the linear ones again after each.
  Candidate descend(const Vector& values, int steps) const;

 private:
  struct Tangent : Candidate {
    Vector gram;
  };
  struct Step {
    Vector change;
    double gain;
  };

  Tangent linearise(Vector values) const;
  Step solve(const Tangent& at, const Positions& positions, double damping) const;
  Vector moved(Vector values, const Vector& change) const;
  Tangent project(Vector values) const;
  Vector rescaled(Vector values) const;

  const Term& term_;
  std::span<const Points> points_;
  Positions moving_, linear_;
};

}  // namespace levyfit::search
