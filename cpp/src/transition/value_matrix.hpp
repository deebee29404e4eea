// Square matrices whose entries are nodes of a graph.
#pragma once

#include "graph/graph.hpp"

namespace levyfit {

/// Row by row.
using ValueMatrix = std::vector<std::vector<Value>>;

/// The matrix whose entry in row i and column j is `entry(i, j)`.
template <class Entry>
ValueMatrix matrix_of(std::size_t size, Entry entry) {
  ValueMatrix matrix(size);
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) matrix[i].push_back(entry(i, j));
  }
  return matrix;
}

ValueMatrix identity_matrix(Graph& graph, std::size_t size);
Value dot_product(std::span<const Value> a, std::span<const Value> b);
void subtract_multiple(std::vector<Value>& from, Value factor, const std::vector<Value>& row);
ValueMatrix operator+(const ValueMatrix& a, const ValueMatrix& b);
ValueMatrix operator*(Value factor, const ValueMatrix& matrix);
ValueMatrix operator*(const ValueMatrix& a, const ValueMatrix& b);
/// A Bᵀ, for a product that is known to be symmetric.
ValueMatrix symmetric_product(const ValueMatrix& a, const ValueMatrix& b);

struct Inverse {
  ValueMatrix matrix;
  /// The product of the pivots is the determinant of the original matrix, up to its sign.
  std::vector<Value> pivots;
};

/// By Gauss-Jordan elimination with partial pivoting.
Inverse invert(ValueMatrix matrix);

}  // namespace levyfit
