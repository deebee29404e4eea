#include "graph/curve.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "graph/derivative.hpp"

namespace levyfit {

Curve::Curve(const Expression& term, int parameters, int states, int inputs,
             std::optional<int> slope_in, Unseen unseen)
    : graph_(states + inputs + 1) {
  if (parameters > 0) graph_.parameter(parameters - 1);
  Value value = Lowering(graph_, states, inputs, unseen)(term);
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

// Newton's method on the logarithm of the curve, with Armijo backtracking. It starts from 1, so
// that curves which need a positive state are defined there.
std::vector<double> Curve::invert(std::span<const double> parameters,
                                  std::vector<const double*> columns,
                                  std::span<const double> targets) const {
  constexpr int kMostTrials = 60;
  // A point stops when its log misfit is below kTolerance, or backtracking has cut its step below
  // kLeastShare. kDifference is the finite-difference step, and kLeastGain is Armijo's constant.
  constexpr double kTolerance = 1e-3, kDifference = 1e-6, kLeastGain = 0.25, kLeastShare = 1e-3;
  const std::size_t size = targets.size();
  const auto misfits_at = [&](const std::vector<double>& x) {
    std::vector<double> found(size);
    columns[0] = x.data();
    evaluate(parameters, columns, found);
    for (std::size_t k = 0; k < size; ++k) found[k] = std::log(found[k] / targets[k]);
    return found;
  };
  std::vector<double> x(size, 1.0), misfits = misfits_at(x), shares = x, trial = x;
  for (int trials = 0, unsettled = 1; trials < kMostTrials && unsettled > 0; ++trials) {
    for (std::size_t k = 0; k < size; ++k) trial[k] = x[k] + kDifference * (std::abs(x[k]) + 1);
    std::vector<double> there = misfits_at(trial);
    for (std::size_t k = 0; k < size; ++k) {
      trial[k] = x[k] - shares[k] * misfits[k] * (trial[k] - x[k]) / (there[k] - misfits[k]);
    }
    there = misfits_at(trial);
    unsettled = 0;
    for (std::size_t k = 0; k < size; ++k) {
      if (std::abs(there[k]) <= (1 - kLeastGain * shares[k]) * std::abs(misfits[k])) {
        x[k] = trial[k], misfits[k] = there[k], shares[k] = 1;
      } else {
        shares[k] /= 2;
      }
      unsettled += std::abs(misfits[k]) > kTolerance && shares[k] > kLeastShare;
    }
  }
  return x;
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
