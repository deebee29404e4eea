// A term to be fitted, its priors, and the points to fit it to.
#pragma once

#include "graph/curve.hpp"
#include "search/bins.hpp"

namespace levyfit::search {

struct Points {
  /// The states, the inputs and the time.
  std::vector<Vector> columns;
  Vector targets, weights;
  /// Whether the targets are for the term's derivative in its own state, instead of its value.
  bool of_slope = false;
  Averaged averaged = {};

  std::size_t size() const { return targets.size(); }
  std::vector<const double*> addresses() const;
};

/// A Cauchy prior on a parameter, or on the logarithm of its absolute value. It keeps a start value
/// from running off along a ridge, and its heavy tails let informative data override it.
struct CauchyPrior {
  int position;
  bool logarithmic;
  double centre, width;
};

/// What is to be fitted, and how its parameters enter it.
struct Term {
  /// The term and its derivative in its own state. `slope` is null unless the regression corrects
  /// for the flow's factor exp(g): see regression.hpp.
  const Curve *curve, *slope;
  /// Whether the regression is for the logarithm of the curve, as for a sigma.
  bool logarithmic;
  Vector lower, upper;
  /// For each parameter: 1 if the curve is linear in it, -1 if linear in its reciprocal, else 0.
  /// For a logarithmic term, 1 instead marks the parameters that jointly scale the curve.
  std::vector<int> powers;
  /// A normal smoothness prior. Each row's product with the parameters (with their logarithms, for
  /// a logarithmic term) is standard normal.
  std::vector<Vector> roughness;
  std::vector<CauchyPrior> cauchy_priors;

  /// The Jacobian of the curve, or of its slope: a row for each parameter at `positions`.
  Vector effects(const Vector& values, const Points& points, bool of_slope,
                 const Positions& positions) const;
  /// The curve at the points, or its slope if `of_slope`; the logarithm for a logarithmic term.
  Vector evaluate(const Vector& values, const Points& points, bool of_slope) const;
  /// The subset of `positions` that variable projection treats as linear: those with a nonzero
  /// entry in `powers`, and those in `averaged`.
  Positions linear_among(const Positions& positions, const Positions& averaged = {}) const;
  /// Adds both priors to the Gram matrix of the residual and its derivatives. If `gram` has one
  /// entry, only twice the negative log-prior is added.
  void add_prior(const Vector& values, Vector& gram) const;
};

}  // namespace levyfit::search
