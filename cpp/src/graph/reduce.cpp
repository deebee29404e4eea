#include "graph/reduce.hpp"

#include <algorithm>

#include "graph/reduce_kernel.hpp"

namespace levyfit {

double dot(const double* a, const double* b, int count) {
  return simd::dispatch([&]<simd::Level kLevel>() { return dot<kLevel>(a, b, count); });
}

void add_product(double factor, const double* a, const double* b, int count, double* out) {
  simd::dispatch([&]<simd::Level kLevel>() { add_product<kLevel>(factor, a, b, count, out); });
}

void add_gram(Blocks& rows, int count, std::span<double> matrix) {
  const int size = static_cast<int>(rows.size());
  for (int i = 0; i < size; ++i) {
    double* row = &matrix[i * size];
    simd::dispatch([&]<simd::Level kLevel>() {
      add_dots<kLevel>(rows[i], rows[0], kBlock, i + 1, count, row);
    });
    for (int j = 0; j < i; ++j) matrix[j * size + i] = row[j];
  }
}

std::vector<double> gram(std::span<const double> rows, std::size_t size) {
  const std::size_t length = size ? rows.size() / size : 0;
  std::vector<double> result(size * size);
  Blocks block(size);
  for (std::size_t begin = 0; begin < length; begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, length - begin));
    for (std::size_t i = 0; i < size; ++i) std::copy_n(&rows[i * length + begin], count, block[i]);
    add_gram(block, count, result);
  }
  return result;
}

}  // namespace levyfit
