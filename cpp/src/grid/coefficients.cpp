#include "grid/coefficients.hpp"

#include <stdexcept>

#include "simd/scalar.hpp"

namespace levyfit {

Coefficients::Coefficients(const Model& model, bool may_read_time)
    : dynamics_(model, 0, true), second_argument_(dynamics_.graph->new_column()) {
  if (may_read_time ? dynamics_.size() > 1 : !dynamics_.autonomous()) {
    throw std::invalid_argument("The forward equation needs one state, and no time in the terms.");
  }
  const auto noise = dynamics_.drivers[0]->generator(second_argument_, second_argument_);
  compensated_ = noise.compensated;
  const Value drift = dynamics_.drift[0], seed = dynamics_.graph->constant(1);
  for (const Value value :
       {drift, dynamics_.sigma[0], drift + noise.drift, noise.variance, noise.density}) {
    stages_.push_back({Stage({value}), Stage({value}, differentiate({&value, 1}, {&seed, 1}, {}))});
  }
}

Coefficients::At::At(const Coefficients& coefficients, std::span<const double> parameters,
                     double origin)
    : own_(coefficients),
      constants_(*own_.dynamics_.graph, parameters),
      origin_(origin),
      in_range_(all_finite(parameters) && own_.dynamics_.in_range(constants_)),
      scores_(parameters.size()) {
  int most = 0;
  for (const auto& pair : own_.stages_) {
    for (const Stage& stage : pair) most = std::max(most, stage.program().register_count());
  }
  registers_ = Blocks(most);
}

void Coefficients::At::require_in_range() const {
  if (!in_range_) throw std::invalid_argument("A parameter is out of its range: see model.hpp.");
}

std::vector<double> Coefficients::At::evaluate(Which which, std::span<const double> x,
                                               std::span<const double> y, bool derivatives) {
  const Stage& stage = own_.stages_[which][derivatives];
  const std::size_t size = std::max(x.size(), y.size());
  std::vector<double> rows(size * (derivatives ? 1 + parameter_count() : 1));
  const auto load = [&](Value column, std::span<const double> values, double offset,
                        std::size_t begin, int count) {
    double* out = registers_[column.node().index];
    if (values.size() == 1) return void(std::fill_n(out, count, offset + values[0]));
    for (int i = 0; i < count; ++i) out[i] = offset + values[begin + i];
  };
  for (std::size_t begin = 0; begin < size; begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, size - begin));
    load(own_.dynamics_.states[0], x, origin_, begin, count);
    load(own_.second_argument_, y, 0, begin, count);
    load(own_.dynamics_.time, {&time_, 1}, 0, begin, count);
    stage.program().run(constants_, registers_, count);
    std::copy_n(stage.output(registers_, 0), count, &rows[begin]);
    if (!derivatives) continue;
    scores_.clear();
    stage.add_scores(constants_, registers_, count, scores_);
    for (std::size_t p = 0; p < parameter_count(); ++p) {
      std::copy_n(scores_[p], count, &rows[(1 + p) * size + begin]);
    }
  }
  return rows;
}

std::vector<double> Coefficients::At::evaluate(Which which, std::span<const double> x) {
  return evaluate(which, x, std::array{1.0});
}

double Coefficients::At::operator()(Which which, double x, double y) {
  return evaluate(which, {&x, 1}, {&y, 1})[0];
}

std::vector<bool> Coefficients::At::defined(std::span<const double> x) {
  const auto sigma = evaluate(kSigma, x), drift = evaluate(kModelDrift, x);
  const auto density = jumps() ? evaluate(kJumpDensity, x, sigma) : std::vector<double>(x.size());
  std::vector<bool> holds;
  for (std::size_t k = 0; k < x.size(); ++k) {
    // An infinite sigma has merely overflowed, so the jump density is not tested there, nor at 0.
    const bool jumps_hold = !std::isnormal(sigma[k]) || density[k] >= 0;
    holds.push_back(sigma[k] >= 0 && !std::isnan(drift[k]) && jumps_hold);
  }
  return holds;
}

}  // namespace levyfit
