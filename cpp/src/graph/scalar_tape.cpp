#include "graph/scalar_tape.hpp"

#include "graph/arithmetic.hpp"
#include "graph/spline_kernel.hpp"

namespace levyfit {

ScalarTape::ScalarTape(std::span<const Value> outputs, const Constants& constants)
    : graph_(*outputs.front().graph),
      constants_(constants),
      ids_(graph_.ancestry(outputs)),
      values_(constants.values) {
  std::erase_if(ids_,
                [&](int id) { return graph_.nodes()[id].uniform || graph_.nodes()[id].a < 0; });
}

void ScalarTape::run() {
  for (const int id : ids_) {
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
