// The principal axes of the log-likelihood at a point, from its Hessian.
#pragma once

#include "fit/iterate.hpp"

namespace levyfit::fitting {

struct Axes {
  /// `firm`: the axes with clearly negative curvature, one standard error long. `soft`: the rest.
  Dense firm, soft;
};

/// The axes span the directions of `at`. Both sets are empty if the Hessian is not finite.
Axes principal_axes(const Problem& problem, const Iterate& at, double nonlinearity);

}  // namespace levyfit::fitting
