#include "graph/scalar_tape.hpp"

#include <utility>

#include "graph/arithmetic.hpp"
#include "graph/spline_kernel.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// The set of one column. Beyond 64 of them some share a bit, and are computed more often.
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
      sources[id] = sources[node.a] | (node.b < 0 ? 0 : sources[node.b]);
      steps_.emplace_back(id, sources[id]);
    }
  }
}

void ScalarTape::run() {
  std::uint64_t changed = 0;
  for (std::size_t k = 0; auto& [id, last] : columns_) {
    if (std::exchange(last, values_[id]) != values_[id]) changed |= as_set(k);
    ++k;
  }
  for (const auto& [id, sources] : steps_) {
    if (!(sources & changed)) continue;
    const Node& node = graph_.nodes()[id];
    const double a = values_[node.a], b = node.b < 0 ? 0 : values_[node.b];
    if (node.op < Op::interval) {
      values_[id] = compute(node.op, a, b);
    } else if (node.op == Op::interval) {
      values_[id] = graph_.splines()[node.index].basis->interval_of(a);
    } else if (node.op == Op::cell) {
      values_[id] = a * constants_.splines[node.index].rows + b;
    } else if (node.op == Op::offset) {
      values_[id] = a - constants_.splines[node.index].origins[static_cast<int>(b)];
    } else {
      const double* c = constants_.splines[node.index].table + 4 * static_cast<int>(b);
      double total = 0;
      for (int n = 3 - node.order; n >= 0; --n) {
        total = total * a + kFalling[node.order][n] * c[n + node.order];
      }
      values_[id] = total;
    }
  }
}

}  // namespace levyfit
