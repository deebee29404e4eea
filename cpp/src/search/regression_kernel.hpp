// The loops of the regression over its points.
#pragma once

#include "simd/level.hpp"

namespace levyfit::search {

/// Adds the sums of weights * rows[i] * rows[j], for j <= i, to a square matrix. The rows hold at
/// most kBlock points, followed by zeros up to a multiple of kMaxLanes.
template <simd::Level>
void add_normal_equations(const double* const* rows, int size, const double* weights, int count,
                          double* matrix);

/// Turns the slopes in `growths` into g, and the drifts in `residuals` into the residuals of the
/// speeds with the stretch undone. Gives the sum of the logarithms of the stretches.
template <simd::Level>
double unstretch(const double* speeds, const double* steps, long count, double* growths,
                 double* residuals);

/// With s = square/(scale + square), the sums of s and of s(1 - s).
struct Shares {
  double sum, variance;
};
template <simd::Level>
Shares sum_shares(const double* squares, long count, double scale);

/// The sum of log(1 + square/scale).
template <simd::Level>
double sum_student_logs(const double* squares, long count, double scale);

/// Fisher scoring in g, through the scale of the errors and through the move: the working residuals
/// of the slopes, and their weights.
struct Scoring {
  const double *speeds, *steps, *growths, *residuals, *weights;
  /// That in the logarithm of the errors' width.
  double information;
};
template <simd::Level>
void score_slopes(const Scoring& given, long count, double* residuals, double* weights);

}  // namespace levyfit::search
