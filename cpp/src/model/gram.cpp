#include "model/gram.hpp"

#include <algorithm>

#include "model/stage.hpp"

namespace levyfit {

std::vector<double> gram(std::span<const double> rows, std::span<const double> weights) {
  const std::size_t length = weights.size(), size = length ? rows.size() / length : 0;
  std::vector<double> result(size * size);
  Blocks block(size + 1);
  double* weighted = block[size];
  for (std::size_t begin = 0; begin < length; begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, length - begin));
    for (std::size_t i = 0; i < size; ++i) {
      const double* row = &rows[i * length + begin];
      std::copy_n(row, count, block[i]);
      std::transform(row, row + count, &weights[begin], weighted, std::multiplies());
      for (std::size_t j = 0; j <= i; ++j) {
        result[j * size + i] = result[i * size + j] += dot(weighted, block[j], count);
      }
    }
  }
  return result;
}

}  // namespace levyfit
