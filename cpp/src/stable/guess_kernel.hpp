#pragma once

#include "simd/level.hpp"

namespace levyfit::stable {

struct Phasor {
  double cos, sin;
};

/// The sum of exp(i frequency x) over the points.
template <simd::Level>
Phasor sum_phasors(const double* x, long count, double frequency);

}  // namespace levyfit::stable
