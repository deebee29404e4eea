// From a start to a stationary point, by rounds of Ascent, each preconditioned anew.
#pragma once

#include "fit/iterate.hpp"
#include "simd/scalar.hpp"

namespace levyfit::fitting {

/// In the log-likelihood. With less to gain, a point is within 0.03 standard errors of the maximum.
inline constexpr double kTolerance = 5e-4;
/// What a round aims at. The margin is for the next preconditioner, which may see more to gain.
inline constexpr double kEnough = kTolerance / 5;

/// With less than this to gain, a Newton step ends the search and leaves the curvature valid.
inline constexpr double kNearlyThere = 10 * kTolerance;

/// Where a maximisation that converges plainly is to end: within kTolerance, or just near enough to
/// measure the Hessian. That is farther off on a straight ridge, and nearer on a bent one. If only
/// the height of the maximum is wanted, it ends within kNearlyThere.
enum class Aim { tolerance, hessian, height };

/// It gives up once it gains too slowly to reach `to_beat`, or to end at all; or once it exceeds
/// the problem's work.
Iterate maximise(const Problem& problem, Iterate iterate, double to_beat = -kInfinity,
                 Aim aim = Aim::tolerance);

/// The same from `values`, moved into the region. Empty if the likelihood has no derivatives there.
std::optional<Iterate> maximise_from(const Problem& problem, Vector values,
                                     double to_beat = -kInfinity);

}  // namespace levyfit::fitting
