// Lagrange interpolation on a lattice, and its transpose. A place is counted in spacings from the
// first node. Places must increase, and each must have half a stencil of nodes on either side.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// The number of nodes through which each polynomial passes.
inline constexpr int kStencil = 12;

/// The interpolant of `nodes`, and its slope, at each place.
template <simd::Level>
void interpolate_nodes(const double* nodes, const double* places, int count, double* values,
                       double* slopes);

/// Adds each mass to the nodes around its place, by their weights in the interpolation there.
template <simd::Level>
void deposit_masses(const double* masses, const double* places, int count, double* nodes);

}  // namespace levyfit
