// From a start to a stationary point, by rounds of Ascent, each preconditioned anew.
#pragma once

#include "fit/iterate.hpp"
#include "simd/scalar.hpp"

namespace levyfit::fitting {

/// A gain in log-likelihood. With less left, a point is within 0.03 standard errors of the maximum.
inline constexpr double kTolerance = 5e-4;
/// The tolerance within a round. It is tighter since the next preconditioner may predict more gain.
inline constexpr double kEnough = kTolerance / 5;

/// With less than this to gain, a Newton step ends the search and leaves the curvature valid.
inline constexpr double kNearlyThere = 10 * kTolerance;

/// When to stop. `tolerance`: with less than kTolerance to gain. `hessian`: just near enough to
/// measure the Hessian, which is farther off on a straight ridge and nearer on a curved one.
/// `height`: with less than kNearlyThere to gain, if only the maximum's value is needed.
enum class Aim { tolerance, hessian, height };

/// Gives up when progress is too slow to converge or to reach the log-likelihood `to_beat`, or when
/// Problem::most_work is exceeded.
Iterate maximise(const Problem& problem, Iterate iterate, double to_beat = -kInfinity,
                 Aim aim = Aim::tolerance);

/// The same from `values`, moved into the region. Empty if the likelihood has no derivatives there.
std::optional<Iterate> maximise_from(const Problem& problem, Vector values,
                                     double to_beat = -kInfinity);

}  // namespace levyfit::fitting
