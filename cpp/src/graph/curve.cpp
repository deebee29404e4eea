#include "graph/curve.hpp"

#include <algorithm>
#include <stdexcept>

#include "graph/derivative.hpp"
#include "graph/tree.hpp"

namespace levyfit {

Curve::Curve(const Expression& term, int parameters, int states, int inputs,
             std::optional<int> slope_in, bool varies)
    : graph_(states + inputs + 1) {
  if (parameters > 0) graph_.parameter(parameters - 1);
  Value value = Lowering(graph_, states, inputs, varies)(term);
  if (slope_in) value = derivative(value, graph_.column(*slope_in));
  const Value seed = graph_.constant(1);
  plain_.emplace(std::vector{value});
  with_gradient_.emplace(std::vector{value}, differentiate({&value, 1}, {&seed, 1}, {}));
}

void Curve::evaluate(std::span<const double> parameters, const std::vector<const double*>& columns,
                     std::span<double> values, std::span<const int> wanted,
                     double* jacobian) const {
  if (std::ssize(columns) != graph_.column_count()) {
    throw std::invalid_argument("A curve needs a column for each state, each input and the time.");
  }
  Evaluator evaluator(*this, wanted);
  evaluator.set(parameters);
  for (std::size_t begin = 0; begin < values.size(); begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, values.size() - begin));
    std::copy_n(evaluator.run(columns, begin, count), count, &values[begin]);
    for (std::size_t k = 0; k < wanted.size(); ++k) {
      std::copy_n(evaluator.derivatives(wanted[k]), count, &jacobian[k * values.size() + begin]);
    }
  }
}

Curve::Evaluator::Evaluator(const Curve& curve, std::span<const int> wanted)
    : graph_(curve.graph_),
      stage_(wanted.empty() ? *curve.plain_ : *curve.with_gradient_),
      registers_(stage_.program().register_count()),
      derivatives_(wanted.size()),
      row_of_(graph_.parameter_count(), -1) {
  for (int row = 0; const int parameter : wanted) row_of_[parameter] = row++;
}

double* Curve::Evaluator::run(const std::vector<const double*>& columns, std::size_t begin,
                              int count) {
  for (const int column : stage_.program().columns()) {
    std::copy_n(columns[column] + begin, count, registers_[column]);
  }
  stage_.program().run(constants_, registers_, count);
  if (derivatives_.size() > 0) {
    derivatives_.clear();
    stage_.add_scores(constants_, registers_, count, derivatives_, row_of_);
  }
  return stage_.output(registers_, 0);
}

}  // namespace levyfit
