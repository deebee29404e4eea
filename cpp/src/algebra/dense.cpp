#include "algebra/dense.hpp"

#include <cmath>
#include <numeric>

namespace levyfit {

Dense Dense::identity(std::size_t size) {
  Dense result(size, size);
  for (std::size_t i = 0; i < size; ++i) result[i][i] = 1;
  return result;
}

void Dense::append(std::span<const double> row) {
  entries.insert(entries.end(), row.begin(), row.end());
  ++height;
}

Vector Dense::column_norms() const {
  Vector norms(width);
  for (std::size_t i = 0; i < height; ++i) {
    for (std::size_t j = 0; j < width; ++j) norms[j] += (*this)[i][j] * (*this)[i][j];
  }
  for (double& norm : norms) norm = std::sqrt(norm);
  return norms;
}

double inner(std::span<const double> a, std::span<const double> b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void add_scaled(std::span<double> to, double factor, std::span<const double> from) {
  // Zero factors are common, since most of the matrices are triangular or block-diagonal.
  if (factor == 0) return;
  for (std::size_t k = 0; k < from.size(); ++k) to[k] += factor * from[k];
}

Vector operator*(const Dense& matrix, std::span<const double> column) {
  Vector result(matrix.height);
  for (std::size_t i = 0; i < matrix.height; ++i) result[i] = inner(matrix[i], column);
  return result;
}

Vector operator*(std::span<const double> row, const Dense& matrix) {
  Vector result(matrix.width);
  for (std::size_t i = 0; i < matrix.height; ++i) add_scaled(result, row[i], matrix[i]);
  return result;
}

Dense operator*(const Dense& a, const Dense& b) {
  Dense result(a.height, b.width);
  for (std::size_t i = 0; i < a.height; ++i) {
    for (std::size_t k = 0; k < a.width; ++k) add_scaled(result[i], a[i][k], b[k]);
  }
  return result;
}

Dense operator*(double factor, Dense matrix) {
  for (double& entry : matrix.entries) entry *= factor;
  return matrix;
}

Dense row_products(const Dense& matrix) {
  Dense result(matrix.height, matrix.height);
  for (std::size_t i = 0; i < matrix.height; ++i) {
    for (std::size_t j = 0; j <= i; ++j) result[i][j] = result[j][i] = inner(matrix[i], matrix[j]);
  }
  return result;
}

// Gaussian elimination turns the matrix into Lᵀ, and so the identity into L⁻¹.
std::optional<Dense> inverse_root(Dense matrix) {
  Dense inverse = Dense::identity(matrix.height);
  for (std::size_t k = 0; k < matrix.height; ++k) {
    if (!(matrix[k][k] > 0)) return std::nullopt;
    const double root = std::sqrt(matrix[k][k]);
    for (double& entry : matrix[k].subspan(k)) entry /= root;
    for (double& entry : inverse[k].first(k + 1)) entry /= root;
    for (std::size_t i = k + 1; i < matrix.height; ++i) {
      add_scaled(matrix[i].subspan(i), -matrix[k][i], matrix[k].subspan(i));
      add_scaled(inverse[i], -matrix[k][i], inverse[k].first(k + 1));
    }
  }
  return inverse;
}

Eigensystem eigensystem(Dense matrix) {
  // A safeguard only: Jacobi's method converges quadratically, in far fewer sweeps.
  constexpr int kMostSweeps = 50;
  // An off-diagonal entry below this, relative to the geometric mean of its two diagonal entries,
  // is within the error of a numerical Hessian and counts as zero.
  constexpr double kNegligible = 1e-10;
  const std::size_t size = matrix.height;
  Dense vectors = Dense::identity(size);
  bool rotated = true;
  for (int sweep = 0; rotated && sweep < kMostSweeps; ++sweep) {
    rotated = false;
    for (std::size_t p = 0; p < size; ++p) {
      for (std::size_t q = 0; q < p; ++q) {
        const double diagonal = std::sqrt(std::abs(matrix[p][p] * matrix[q][q]));
        if (std::abs(matrix[p][q]) <= kNegligible * diagonal) continue;
        rotated = true;
        const double angle = std::atan(2 * matrix[p][q] / (matrix[p][p] - matrix[q][q])) / 2;
        const auto rotate = [cos = std::cos(angle), sin = std::sin(angle)](double& a, double& b) {
          const double first = cos * a + sin * b;
          b = cos * b - sin * a;
          a = first;
        };
        for (std::size_t k = 0; k < size; ++k) rotate(matrix[p][k], matrix[q][k]);
        for (std::size_t k = 0; k < size; ++k) rotate(matrix[k][p], matrix[k][q]);
        for (std::size_t k = 0; k < size; ++k) rotate(vectors[p][k], vectors[q][k]);
        matrix[p][q] = matrix[q][p] = 0;
      }
    }
  }
  Vector values(size);
  for (std::size_t k = 0; k < size; ++k) values[k] = matrix[k][k];
  return {std::move(values), std::move(vectors)};
}

}  // namespace levyfit
