// A scoring step that is linear in the drift's values, not in its parameters.
//
// The drift k (m - x) is the line a - k x with a = k m. If the data call for the other sign of k at
// the same a, m must pass through infinity, which no step in k and m can do: the optimiser creeps
// along an endless ridge. In a and k it is one short step.
#pragma once

#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// Takes a scoring step from `at`, then adjusts each drift's parameters by least squares until the
/// drift has changed by its first-order prediction. Empty unless the likelihood is higher there.
std::optional<Iterate> step_straight_in_drifts(const Problem& problem, const Iterate& at);

/// The end of such a step at full length, whether or not the likelihood is higher there.
Vector end_of_scoring_step(const Problem& problem, const Iterate& at);

}  // namespace levyfit::fitting
