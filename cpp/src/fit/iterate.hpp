// A point of a maximisation, with its preconditioner: the outer product of the scores (BHHH).
//
// In the whitened coordinates the Hessian is near minus the identity, whatever the units.
#pragma once

#include "fit/objective.hpp"

namespace levyfit::fitting {

struct Iterate {
  /// What a scoring step would gain, if the preconditioner were the curvature.
  double to_gain() const;
  /// The directions with Marquardt's damping, which rises with `strength` from 1 on. It first
  /// shortens those along which parameters are collinear, where ridges bend.
  Dense damped_directions(double strength) const;

  Vector values;
  double loglik;
  /// Zero for the parameters that are fixed or pinned.
  Vector gradient;
  /// The nodes of the grid behind `loglik`. Null unless they follow the parameters.
  std::shared_ptr<const Nodes> nodes;
  /// Rows about one standard error long, whose scores are uncorrelated.
  Dense directions;
  /// Rows along which the likelihood does not change at all.
  Dense flat;
  /// The free parameters that press against a bound, or that have no effect there.
  std::vector<bool> pinned;
  /// For each parameter, one over its standard error if all the others were known.
  Vector norms;
};

/// The iterate at `values`, on nodes placed for them. Empty if there are no derivatives there.
std::optional<Iterate> whiten(const Problem& problem, Vector values);

}  // namespace levyfit::fitting
