// A term to be fitted, its priors, and the points to fit it to.
#pragma once

#include "graph/curve.hpp"
#include "search/bins.hpp"

namespace levyfit::search {

struct Points {
  /// The states, the inputs and the time.
  std::vector<Vector> columns;
  Vector targets, weights;
  /// Whether the targets are those of the term's slope in its own state.
  bool of_slope = false;
  Averaged averaged = {};

  std::size_t size() const { return targets.size(); }
  std::vector<const double*> addresses() const;
};

/// A Cauchy prior on a parameter, or on the logarithm of its size. It keeps a start from running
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

  /// A row for the derivative in each parameter at `positions`, of the curve or else of its slope.
  Vector effects(const Vector& values, const Points& points, bool of_slope,
                 const Positions& positions) const;
  /// The curve or its logarithm, or else its slope.
  Vector evaluate(const Vector& values, const Points& points, bool of_slope) const;
  /// Those of `positions` in which, or in whose reciprocal, the curve is linear, or is taken to
  /// be since they are `averaged`.
  Positions linear_among(const Positions& positions, const Positions& averaged = {}) const;
  /// Adds both priors to a Gram matrix of the residual and its derivatives, or to its first entry.
  void add_prior(const Vector& values, Vector& gram) const;
};

}  // namespace levyfit::search
