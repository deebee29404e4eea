#include "transition/value_matrix.hpp"

#include <utility>

namespace levyfit {
namespace {

/// Swaps two rows where `condition` holds. A graph has no branches, so each entry becomes a
/// selection between the two.
void swap_if(Value condition, std::vector<Value>& a, std::vector<Value>& b) {
  for (std::size_t j = 0; j < a.size() && !condition.is(0); ++j) {
    const Value first = std::exchange(a[j], gate(condition, b[j]) + gate(1 - condition, a[j]));
    b[j] = gate(condition, first) + gate(1 - condition, b[j]);
  }
}

}  // namespace

void subtract_multiple(std::vector<Value>& from, Value factor, const std::vector<Value>& row) {
  for (std::size_t j = 0; j < from.size(); ++j) from[j] = from[j] - factor * row[j];
}

ValueMatrix identity_matrix(Graph& graph, std::size_t size) {
  return matrix_of(size, [&](auto i, auto j) { return graph.constant(i == j); });
}

Value dot_product(std::span<const Value> a, std::span<const Value> b) {
  Value sum = a[0] * b[0];
  for (std::size_t k = 1; k < a.size(); ++k) sum = sum + a[k] * b[k];
  return sum;
}

ValueMatrix operator+(const ValueMatrix& a, const ValueMatrix& b) {
  return matrix_of(a.size(), [&](auto i, auto j) { return a[i][j] + b[i][j]; });
}

ValueMatrix operator*(Value factor, const ValueMatrix& matrix) {
  return matrix_of(matrix.size(), [&](auto i, auto j) { return factor * matrix[i][j]; });
}

ValueMatrix operator*(const ValueMatrix& a, const ValueMatrix& b) {
  const ValueMatrix columns = matrix_of(b.size(), [&](auto i, auto j) { return b[j][i]; });
  return matrix_of(a.size(), [&](auto i, auto j) { return dot_product(a[i], columns[j]); });
}

ValueMatrix symmetric_product(const ValueMatrix& a, const ValueMatrix& b) {
  return matrix_of(
      a.size(), [&](auto i, auto j) { return dot_product(a[std::max(i, j)], b[std::min(i, j)]); });
}

Inverse invert(ValueMatrix matrix) {
  const std::size_t size = matrix.size();
  Inverse inverse = {identity_matrix(*matrix[0][0].graph, size), {}};
  for (std::size_t k = 0; k < size; ++k) {
    for (std::size_t i = k + 1; i < size; ++i) {
      const Value is_larger = apply(Op::less, abs(matrix[k][k]), abs(matrix[i][k]));
      for (ValueMatrix* side : {&matrix, &inverse.matrix})
        swap_if(is_larger, (*side)[k], (*side)[i]);
    }
    const Value pivot = inverse.pivots.emplace_back(matrix[k][k]);
    for (ValueMatrix* side : {&matrix, &inverse.matrix}) {
      for (Value& entry : (*side)[k]) entry = entry / pivot;
    }
    for (std::size_t i = 0; i < size; ++i) {
      const Value factor = matrix[i][k];
      if (i == k || factor.is(0)) continue;
      subtract_multiple(matrix[i], factor, matrix[k]);
      subtract_multiple(inverse.matrix[i], factor, inverse.matrix[k]);
    }
  }
  return inverse;
}

}  // namespace levyfit
