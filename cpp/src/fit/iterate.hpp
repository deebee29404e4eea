// A point of a maximisation, with its preconditioner: the outer product of the scores (BHHH).
//
// In the whitened coordinates the Hessian is near minus the identity, whatever the units.
#pragma once

#include "fit/objective.hpp"

namespace levyfit::fitting {

struct Iterate {
  /// The gain that a scoring step predicts: half the squared norm of the whitened gradient.
  double predicted_gain() const;
  /// The directions with Levenberg-Marquardt damping, which grows with `strength` ≥ 1. Damping
  /// first shortens the directions in which parameters are collinear, where ridges curve.
  Dense damped_directions(double strength) const;

  Vector values;
  double loglik;
  /// Zero for the parameters that are fixed or pinned.
  Vector gradient;
  /// The quadrature nodes on which `loglik` was computed. Null unless they depend on the
  /// parameters.
  std::shared_ptr<const Nodes> nodes;
  /// Rows about one standard error long, whose scores are uncorrelated.
  Dense directions;
  /// Rows along which the likelihood does not change at all.
  Dense flat;
  /// The free parameters that are held at a bound by the gradient, or that have no effect here.
  std::vector<bool> pinned;
  /// For each parameter, one over its standard error if all the others were known.
  Vector norms;
};

/// The iterate at `values`, on nodes placed for them. Empty if there are no derivatives there.
std::optional<Iterate> whiten(const Problem& problem, Vector values);

}  // namespace levyfit::fitting
