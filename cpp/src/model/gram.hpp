#pragma once

#include <span>
#include <vector>

namespace levyfit {

/// G[i][j] = sum over k of weights[k] rows[i][k] rows[j][k]: the normal equations of a regression.
/// A BLAS would wake its own threads for this, and let their number change the last bits.
std::vector<double> gram(std::span<const double> rows, std::span<const double> weights);

}  // namespace levyfit
