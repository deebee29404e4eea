// Start values for a model whose drifts are linear in their parameters, by robust regression.
#pragma once

#include "fit/objective.hpp"

namespace levyfit::fitting {

/// `values` with each NaN replaced. Each drift is fitted to the increments, and the noise guesses
/// its shape and a constant sigma from the residuals. Empty if that leaves any parameter unknown.
std::optional<Vector> linear_start(const Problem& problem, Vector values);

}  // namespace levyfit::fitting
