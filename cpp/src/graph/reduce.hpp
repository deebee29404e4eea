// Sums over points, on the active instruction set. reduce_kernel.hpp describes the first two.
#pragma once

#include "graph/program.hpp"

namespace levyfit {

double dot(const double* a, const double* b, int count);
void add_product(double factor, const double* a, const double* b, int count, double* out);

/// Adds the sums of left[i] * right[j] over the first `count` points to a symmetric matrix.
void add_gram(Blocks& left, Blocks& right, int count, std::span<double> matrix);

/// G[i][j] = sum over k of weights[k] rows[i][k] rows[j][k]: the normal equations of a regression.
/// A BLAS would wake its own threads for this, and let their number change the last bits.
std::vector<double> gram(std::span<const double> rows, std::span<const double> weights);

}  // namespace levyfit
