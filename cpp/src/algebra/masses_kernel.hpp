// Arithmetic on the probability masses at the grid nodes of a filter. Arrays need no padding. After
// a narrow transition density, a few masses in the tails may be negative.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// Smaller masses are treated as zero, so that the reciprocal of a mass cannot overflow.
inline constexpr double kLeastMass = 1e-290;

/// out = a * b, elementwise. Returns the sum of `out`.
template <simd::Level>
double multiply_masses(const double* a, const double* b, int count, double* out);

/// Multiplies the masses by `factor`, and sets those of size below kLeastMass to zero.
template <simd::Level>
void scale_masses(double factor, int count, double* masses);

/// out = a/b, elementwise, with 0/0 = 0. Requires a = 0 wherever b = 0.
template <simd::Level>
void divide_masses(const double* a, const double* b, int count, double* out);

/// For the smoother's backward pass: out = (gains * posterior/filtered - offset) * weights,
/// elementwise.
template <simd::Level>
void smoothing_ratios(const double* posterior, const double* filtered, const double* gains,
                      double offset, const double* weights, int count, double* out);

/// ratios = (ratios + offset) * filtered, elementwise. The result is 0 wherever `filtered` is, even
/// if the ratio is infinite.
template <simd::Level>
void weigh_masses(const double* filtered, double offset, int count, double* ratios);

/// The row vector `filtered` times a row-major matrix of `height` by `width`.
template <simd::Level>
void left_product(const double* filtered, const double* matrix, int height, int width, double* out);
/// A row-major matrix of `height` by `width` times the column vector `ratios`.
template <simd::Level>
void right_product(const double* matrix, const double* ratios, int height, int width, double* out);
/// out[k * width + j] = filtered[k] * ratios[j].
template <simd::Level>
void outer_product(const double* filtered, const double* ratios, int height, int width,
                   double* out);

}  // namespace levyfit
