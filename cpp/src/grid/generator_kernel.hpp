#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// For jumps z with quadrature weights w, and t = |z|/cutoff: w z (1 + t) e^(-t) and w z² e^(-t),
/// which compensate the first two moments (see Driver::Generator). `count` is a multiple of
/// kMaxLanes.
template <simd::Level>
void compensation_weights(const double* sizes, const double* weights, int count, double cutoff,
                          double* firsts, double* seconds);

}  // namespace levyfit
