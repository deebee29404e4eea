// Linear algebra on small matrices of any shape, such as those with a row for each parameter.
#pragma once

#include <optional>
#include <span>
#include <vector>

namespace levyfit {

using Vector = std::vector<double>;

/// A matrix in row-major order, initialised to zero.
struct Dense {
  Dense() = default;
  Dense(std::size_t rows, std::size_t columns) : Dense(rows, columns, Vector(rows * columns)) {}
  Dense(std::size_t rows, std::size_t columns, Vector values)
      : height(rows), width(columns), entries(std::move(values)) {}
  static Dense identity(std::size_t size);

  std::span<double> operator[](std::size_t row) { return {entries.data() + row * width, width}; }
  std::span<const double> operator[](std::size_t row) const {
    return {entries.data() + row * width, width};
  }
  void append(std::span<const double> row);
  /// The Euclidean norm of each column.
  Vector column_norms() const;

  std::size_t height = 0, width = 0;
  Vector entries;
};

double inner(std::span<const double> a, std::span<const double> b);
/// Adds factor * `from` to `to`.
void add_scaled(std::span<double> to, double factor, std::span<const double> from);

Vector operator*(const Dense& matrix, std::span<const double> column);
Vector operator*(std::span<const double> row, const Dense& matrix);
Dense operator*(const Dense& a, const Dense& b);
Dense operator*(double factor, Dense matrix);
/// A Aᵀ.
Dense row_products(const Dense& matrix);

/// L⁻¹, where L is the Cholesky factor of a symmetric matrix. Empty if the matrix is not positive
/// definite.
std::optional<Dense> inverse_root(Dense matrix);

struct Eigensystem {
  Vector values;
  /// Row k is the eigenvector of values[k].
  Dense vectors;
};

/// The eigenvalues and eigenvectors of a symmetric matrix, by the cyclic Jacobi method.
Eigensystem eigensystem(Dense matrix);

}  // namespace levyfit
