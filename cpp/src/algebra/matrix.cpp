#include "algebra/matrix.hpp"

#include <utility>

#include "algebra/matrix_kernel.hpp"
#include "graph/reduce.hpp"

namespace levyfit {

Matrix::Matrix(int size)
    : size_(size),
      stride_((size + kMatrixTile - 1) / kMatrixTile * kMatrixTile),
      entries_(static_cast<std::size_t>(stride_) * stride_) {}

Matrix& Matrix::add(double factor, const Matrix& other) {
  levyfit::add_product(factor, other[0], nullptr, size_ * stride_, (*this)[0]);
  return *this;
}

Matrix& Matrix::add_product(const Matrix& a, const Matrix& b) {
  simd::dispatch([&]<simd::Level kLevel>() {
    add_matrix_product<kLevel>(a[0], b[0], size_, stride_, (*this)[0]);
  });
  return *this;
}

void Matrix::add_row_multiples(std::span<const double> factors, int source, int columns) {
  simd::dispatch([&]<simd::Level kLevel>() {
    add_outer_product<kLevel>(factors.data(), static_cast<int>(factors.size()), (*this)[source],
                              columns, stride_, (*this)[0]);
  });
}

std::vector<double> Matrix::left_product(std::span<const double> row) const {
  std::vector<double> product(stride_);
  for (int i = 0; i < size_; ++i) {
    levyfit::add_product(row[i], (*this)[i], nullptr, size_, product.data());
  }
  product.resize(size_);
  return product;
}

Matrix Matrix::transposed() const {
  Matrix result(size_);
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < size_; ++j) result[j][i] = (*this)[i][j];
  }
  return result;
}

Matrix Matrix::inverse() const {
  Matrix result = *this;
  std::vector<double> factors(size_);
  for (int k = 0; k < size_; ++k) {
    const double reciprocal = 1 / std::exchange(result[k][k], 1);
    for (int j = 0; j < size_; ++j) result[k][j] *= reciprocal;
    for (int i = 0; i < size_; ++i) factors[i] = i == k ? 0 : -std::exchange(result[i][k], 0);
    result.add_row_multiples(factors, k, size_);
  }
  return result;
}

double Matrix::dot(const Matrix& other) const {
  return levyfit::dot((*this)[0], other[0], size_ * stride_);
}

Matrix operator*(const Matrix& a, const Matrix& b) {
  Matrix product(a.size());
  product.add_product(a, b);
  return product;
}

}  // namespace levyfit
