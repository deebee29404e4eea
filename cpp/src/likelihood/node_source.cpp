#include "likelihood/node_source.hpp"

#include <algorithm>

namespace levyfit {

void NodeSource::load_column(int column, const Rows& points, double* out) const {
  const bool is_hidden = column == hidden_column_;
  const std::size_t size = nodes_.size();
  Rows rows;
  if (!points.consecutive) {
    for (; rows.count < points.count; ++rows.count) {
      rows.listed[rows.count] = rows_[points[rows.count] / size];
      out[rows.count] = nodes_[points[rows.count] % size];
    }
    if (!is_hidden) transitions_.load_column(column, rows, out);
    return;
  }
  const std::size_t first = points[0] / size, last = points[points.count - 1] / size;
  rows.count = static_cast<int>(last + 1 - first);
  std::copy_n(&rows_[first], rows.count, rows.listed);
  double by_row[kBlock];
  if (!is_hidden) transitions_.load_column(column, rows, by_row);
  std::size_t node = points[0] % size, left = points.count;
  for (int k = 0; k < rows.count; ++k, node = 0) {
    const std::size_t count = std::min(size - node, left);
    out = is_hidden ? std::copy_n(&nodes_[node], count, out) : std::fill_n(out, count, by_row[k]);
    left -= count;
  }
}

}  // namespace levyfit
