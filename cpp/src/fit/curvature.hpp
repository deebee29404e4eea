// The principal axes of the log-likelihood at a point, from its Hessian.
#pragma once

#include "fit/iterate.hpp"

namespace levyfit::fitting {

struct Axes {
  /// `firm`: the axes along which it clearly falls, one standard error long. `soft`: the rest.
  Dense firm, soft;
};

/// Together they span the directions of `at`. Both are empty if the Hessian is not finite.
Axes principal_axes(const Problem& problem, const Iterate& at, double nonlinearity);

}  // namespace levyfit::fitting
