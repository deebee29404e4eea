#include "graph/scalar_tape.hpp"

#include <utility>

#include "graph/arithmetic.hpp"
#include "graph/spline_kernel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// A column's bit in a set of columns. Beyond 64 columns bits are shared, which only causes some
/// needless recomputation.
std::uint64_t as_set(std::size_t column) { return std::uint64_t{1} << column % 64; }

}  // namespace

ScalarTape::ScalarTape(std::span<const Value> outputs, const Constants& constants)
    : graph_(*outputs.front().graph), constants_(constants), values_(constants.values) {
  std::vector<std::uint64_t> sources(values_.size());
  for (const int id : graph_.ancestry(outputs)) {
    const Node& node = graph_.nodes()[id];
    if (node.uniform) continue;
    if (node.a < 0) {
      sources[id] = as_set(columns_.size());
      columns_.emplace_back(id, kNaN);
    } else {
      const int b = node.b < 0 ? node.a : node.b;
      sources[id] = sources[node.a] | sources[b];
      steps_.push_back({node.op, id, node.a, b, sources[id]});
    }
  }
}

void ScalarTape::run() {
  std::uint64_t changed = 0;
  for (std::size_t k = 0; auto& [id, last] : columns_) {
    if (std::exchange(last, values_[id]) != values_[id]) changed |= as_set(k);
    ++k;
  }
  double* const values = values_.data();
  for (const auto& [op, id, first, second, sources] : steps_) {
    if (!(sources & changed)) continue;
    const double a = values[first], b = values[second];
    values[id] = op < Op::interval ? compute(op, a, b) : compute_spline(graph_.nodes()[id], a, b);
  }
}

double ScalarTape::compute_spline(const Node& node, double a, double b) const {
  if (node.op == Op::interval) return graph_.splines()[node.index].basis->interval_of(a);
  const auto& spline = constants_.splines[node.index];
  if (node.op == Op::cell) return a * spline.rows + b;
  if (node.op == Op::offset) return a - spline.origins[static_cast<int>(b)];
  const double* c = spline.table + 4 * static_cast<int>(b);
  double total = 0;
  for (int n = 3 - node.order; n >= 0; --n) {
    total = total * a + kFalling[node.order][n] * c[n + node.order];
  }
  return total;
}

}  // namespace levyfit
