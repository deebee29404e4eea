// The loops of the regression over its points.
#pragma once

#include "simd/level.hpp"

namespace levyfit::search {

/// Adds the sums of weights * rows[i] * rows[j], for j <= i, to a square matrix. The rows hold at
/// most kBlock points, followed by zeros up to a multiple of kMaxLanes.
template <simd::Level>
void add_normal_equations(const double* const* rows, int size, const double* weights, int count,
                          double* matrix);

/// Removes the factor exp(g) (see regression.hpp) from `speeds`, the increments per unit time. On
/// entry, `growths` holds the drift's slopes and `residuals` the drift; on return they hold g and
/// the residuals. Returns the sum of the logarithms of the factors, the Jacobian term of the loss.
template <simd::Level>
double unstretch(const double* speeds, const double* steps, long count, double* growths,
                 double* residuals);

/// With s = square/(scale + square), the sums of s and of s(1 - s). They give the score and the
/// curvature of the Student likelihood in log(scale).
struct Shares {
  double sum, variance;
};
template <simd::Level>
Shares sum_shares(const double* squares, long count, double scale);

/// The sum of log(1 + square/scale).
template <simd::Level>
double sum_student_logs(const double* squares, long count, double scale);

/// The inputs of score_slopes, which computes Fisher scoring's working residuals and weights for
/// the drift's slope. The slope acts through g on both the scale of the errors and the mean
/// increment.
struct Scoring {
  const double *speeds, *steps, *growths, *residuals, *weights;
  /// The Fisher information of one point for the logarithm of the error scale.
  double information;
};
template <simd::Level>
void score_slopes(const Scoring& given, long count, double* residuals, double* weights);

}  // namespace levyfit::search
