// The inner loops of a JointInversion.
#pragma once

#include "stable/table_kernel.hpp"

namespace levyfit::stable {

/// exp(z), or with `less_one` exp(z) - 1 without its cancellation. Both arrays hold `count` real
/// parts and then as many imaginary parts. `count` is a multiple of kMaxLanes.
template <simd::Level>
void exponentiate(const double* z, int count, bool less_one, double* out);

/// The product of a matrix of `rows` by `length` and one of `length` by kPieceTerms, all stored by
/// row. `rows` is at least 4.
template <simd::Level>
void multiply_by_points(const double* matrix, long rows, long length, const double* by_point,
                        double* out);

}  // namespace levyfit::stable
