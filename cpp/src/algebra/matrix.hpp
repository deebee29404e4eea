#pragma once

#include <span>
#include <vector>

namespace levyfit {

/// A square matrix, initialised to zero and padded for the vector kernels.
class Matrix {
 public:
  explicit Matrix(int size = 0);

  int size() const { return size_; }
  double* operator[](int row) { return &entries_[static_cast<std::size_t>(row) * stride_]; }
  const double* operator[](int row) const {
    return &entries_[static_cast<std::size_t>(row) * stride_];
  }

  /// Add factor * other, or the product a b, to this matrix in place.
  Matrix& add(double factor, const Matrix& other);
  Matrix& add_product(const Matrix& a, const Matrix& b);
  /// Adds factors[i] times row `source` to each row i, in the first `columns` columns (rounded up
  /// to whole vectors).
  void add_row_multiples(std::span<const double> factors, int source, int columns);

  std::vector<double> left_product(std::span<const double> row) const;
  Matrix transposed() const;
  /// Gauss-Jordan elimination without pivoting. It is meant for the resolvent of a Markov
  /// generator, which needs none.
  Matrix inverse() const;
  /// The Frobenius inner product: the sum of the products of corresponding entries.
  double dot(const Matrix& other) const;

 private:
  int size_, stride_;
  std::vector<double> entries_;
};

Matrix operator*(const Matrix& a, const Matrix& b);

}  // namespace levyfit
