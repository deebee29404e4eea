// Sums over points, on the active instruction set. See reduce_kernel.hpp for dot and add_product.
#pragma once

#include "graph/program.hpp"

namespace levyfit {

double dot(const double* a, const double* b, int count);
void add_product(double factor, const double* a, const double* b, int count, double* out);

/// Adds the sums of rows[i] * rows[j] over the first `count` points to a symmetric matrix.
void add_gram(Blocks& rows, int count, std::span<double> matrix);

/// The Gram matrix G[i][j] = sum over k of rows[i][k] rows[j][k], for `size` rows. BLAS is avoided
/// because it starts its own threads, whose number would change the rounding.
std::vector<double> gram(std::span<const double> rows, std::size_t size);

}  // namespace levyfit
