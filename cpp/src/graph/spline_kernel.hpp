// Piecewise cubics over the points of a block. `count` is a multiple of kMaxLanes, unless stated.
//
// Interval indices are stored as 64-bit integers in arrays of double, which avoids conversions.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// The derivative of t^(n + order) is kFalling[order][n] t^n.
inline constexpr double kFalling[4][4] = {{1, 1, 1, 1}, {1, 2, 3}, {2, 6}, {6}};

/// intervals[i] is the number of knots at or below x[i].
template <simd::Level>
void find_intervals(const double* knots, int knot_count, const double* x, int count,
                    double* intervals);

/// cells[i] = outer[i] * rows + inner[i]. All three are stored as integers, like interval indices.
template <simd::Level>
void number_cells(const double* outer, const double* inner, int rows, int count, double* cells);

/// offsets[i] = x[i] - origins[intervals[i]]. `rows` is the number of intervals, here and below.
template <simd::Level>
void subtract_origins(const double* origins, int rows, const double* x, const double* intervals,
                      int count, double* offsets);

/// The derivative of the given order of the cubic at table[4 * intervals[i]], at offsets[i].
template <simd::Level>
void evaluate_cubics(const double* table, int rows, int order, const double* offsets,
                     const double* intervals, int count, double* out);

/// Consecutive points mostly fall in the same interval. They add to this many separate copies of
/// its sums in turn, so that no addition has to wait for the previous one.
inline constexpr int kPowerCopies = simd::kMaxLanes;

/// sums[intervals[i]][i % kPowerCopies][n] += weights[i] * offsets[i]^n, for n < 4 and any count.
template <simd::Level>
void add_powers(const double* weights, const double* offsets, const double* intervals, int count,
                double* sums);

}  // namespace levyfit
