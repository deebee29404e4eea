// From a start to a stationary point, by rounds of Ascent, each preconditioned anew.
#pragma once

#include "fit/iterate.hpp"
#include "simd/scalar.hpp"

namespace levyfit::fitting {

/// In the log-likelihood. With less to gain, a point is within 0.03 standard errors of the maximum.
inline constexpr double kTolerance = 5e-4;
/// And with less than this, within a thousandth.
inline constexpr double kFineTolerance = kTolerance / 1000;

/// It gives up once it gains too slowly to reach `to_beat`, or to end at all. Each round aims to
/// leave less than `enough` to gain, by default with a margin: the next preconditioner may see more.
Iterate maximise(const Problem& problem, Iterate iterate, double to_beat = -kInfinity,
                 double enough = kTolerance / 5);

}  // namespace levyfit::fitting
