#include "graph/curve.hpp"

#include <algorithm>
#include <stdexcept>

#include "graph/derivative.hpp"
#include "graph/tree.hpp"

namespace levyfit {

Curve::Curve(const Expression& term, int parameters, int states, int inputs,
             std::optional<int> slope_in)
    : graph_(states + inputs + 1) {
  if (parameters > 0) graph_.parameter(parameters - 1);
  Value value = Lowering(graph_, states, inputs)(term);
  if (slope_in) value = derivative(value, graph_.column(*slope_in));
  const Value seed = graph_.constant(1);
  plain_.emplace(std::vector{value});
  with_gradient_.emplace(std::vector{value}, differentiate({&value, 1}, {&seed, 1}, {}));
}

void Curve::evaluate(std::span<const double> parameters, const std::vector<const double*>& columns,
                     std::span<double> values, std::span<double> jacobian) const {
  if (std::ssize(columns) != graph_.column_count()) {
    throw std::invalid_argument("A curve needs a column for each state, each input and the time.");
  }
  const Constants constants(graph_, parameters);
  const Stage& stage = jacobian.empty() ? *plain_ : *with_gradient_;
  Blocks registers(stage.program().register_count()), scores(parameters.size());
  for (std::size_t begin = 0; begin < values.size(); begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, values.size() - begin));
    for (const int column : stage.program().columns()) {
      std::copy_n(columns[column] + begin, count, registers[column]);
    }
    stage.program().run(constants, registers, count);
    std::copy_n(stage.output(registers, 0), count, &values[begin]);
    if (jacobian.empty()) continue;
    scores.clear();
    stage.add_scores(constants, registers, count, scores);
    for (std::size_t k = 0; k < parameters.size(); ++k) {
      std::copy_n(scores[k], count, &jacobian[k * values.size() + begin]);
    }
  }
}

}  // namespace levyfit
