// Arithmetic on the masses on the nodes of a filter, of any `count`. After a narrow step, a few in
// the tails may be negative.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// A smaller mass is none. The reciprocal of a mass can then not overflow.
inline constexpr double kLeastMass = 1e-290;

/// out = a b. Returns its sum.
template <simd::Level>
double multiply_masses(const double* a, const double* b, int count, double* out);

template <simd::Level>
void scale_masses(double factor, int count, double* masses);

/// out = a/b, where a vanishes with b.
template <simd::Level>
void divide_masses(const double* a, const double* b, int count, double* out);

/// out = (posterior/belief gains - offset) weights.
template <simd::Level>
void smoothing_ratios(const double* posterior, const double* belief, const double* gains,
                      double offset, const double* weights, int count, double* out);

/// ratios = (ratios + offset) belief, where an infinite ratio meets only a belief of 0.
template <simd::Level>
void weigh_masses(const double* belief, double offset, int count, double* ratios);

/// For a matrix with `width` columns: out = belief matrix; out = matrix ratios; and the matrix
/// of belief[k] ratios[j].
template <simd::Level>
void left_product(const double* belief, const double* matrix, int height, int width, double* out);
template <simd::Level>
void right_product(const double* matrix, const double* ratios, int height, int width, double* out);
template <simd::Level>
void outer_product(const double* belief, const double* ratios, int height, int width, double* out);

}  // namespace levyfit
