// A scoring step that is straight in the drift itself, not in its parameters.
//
// The drift k (m - x) is the line a - k x with a = k m. If the data call for the other sign of k at
// the same a, m must pass through infinity, which no step in k and m can do: they creep along a
// ridge that never ends. In a and k it is one short step.
#pragma once

#include "fit/iterate.hpp"

namespace levyfit::fitting {

/// A higher point, if a scoring step from `at` leads to one. At its end the parameters of each
/// drift are corrected, until that drift has changed by just what the step promised to first order.
std::optional<Iterate> step_straight_in_drifts(const Problem& problem, const Iterate& at);

/// Where such a step of full length ends, whether it gains or not.
Vector end_of_scoring_step(const Problem& problem, const Iterate& at);

}  // namespace levyfit::fitting
