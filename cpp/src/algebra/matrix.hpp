#pragma once

#include <span>
#include <vector>

namespace levyfit {

/// Square, and zero at first.
class Matrix {
 public:
  explicit Matrix(int size = 0);

  int size() const { return size_; }
  double* operator[](int row) { return &entries_[static_cast<std::size_t>(row) * stride_]; }
  const double* operator[](int row) const {
    return &entries_[static_cast<std::size_t>(row) * stride_];
  }

  /// Each adds to this matrix, and returns it.
  Matrix& add(double factor, const Matrix& other);
  Matrix& add_product(const Matrix& a, const Matrix& b);
  /// Adds factors[i] times row `source` to row i, in the first `columns` or a few more.
  void add_row_multiples(std::span<const double> factors, int source, int columns);

  std::vector<double> left_product(std::span<const double> row) const;
  Matrix transposed() const;
  /// By Gauss-Jordan elimination without pivoting, which the resolvent of a generator does not
  /// need.
  Matrix inverse() const;
  /// The sum of the products of the entries.
  double dot(const Matrix& other) const;

 private:
  int size_, stride_;
  std::vector<double> entries_;
};

Matrix operator*(const Matrix& a, const Matrix& b);

}  // namespace levyfit
