// Sums over the points of a block. Arrays are readable up to the next multiple of kMaxLanes.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// The sum of a[i] * b[i], or of a[i] if b is null.
template <simd::Level>
double dot(const double* a, const double* b, int count);

/// The offsets of two factors in an array; `right` is negative if there is only one factor.
struct FactorPair {
  int left, right;
};

/// Adds the dot product of pair k to the kMaxLanes partial sums at sums + k * kMaxLanes.
template <simd::Level>
void add_partial_dots(const double* values, const FactorPair* pairs, int pair_count, int count,
                      double* sums);

/// out[k] += the sum of a[i] * rows[k * stride + i], for k < row_count.
template <simd::Level>
void add_dots(const double* a, const double* rows, int stride, int row_count, int count,
              double* out);

/// out[i] += factor * a[i] * b[i], where a null b stands for ones.
template <simd::Level>
void add_product(double factor, const double* a, const double* b, int count, double* out);

/// Lists the i at which a[i] > limit or is NaN, and returns how many there are.
template <simd::Level>
int find_above(const double* a, double limit, int count, int* found);

}  // namespace levyfit
