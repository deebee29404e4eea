#include "transition/one_step.hpp"

#include <algorithm>

#include "graph/derivative.hpp"
#include "simd/scalar.hpp"
#include "transition/density.hpp"

namespace levyfit {
namespace {

/// Most entries of a propagator's matrix lie far in the tails, as if from so many variates.
constexpr std::size_t kDensityPoints = 1'000'000;

}  // namespace

OneStep::OneStep(const Model& model) : dynamics_(model, 0, true) {
  Graph& graph = *dynamics_.graph;
  const Flow flow(dynamics_);
  for (Value* column : {&length_, &reach_, &z_}) *column = graph.new_column();
  while (progress_.size() < flow.progress_size()) progress_.push_back(graph.new_column());
  next_ = flow.advance(progress_, length_, reach_);

  const Value x = dynamics_.states[0], sigma = dynamics_.sigma[0];
  const Step step = flow.finish(progress_)[0];
  const Value scale = step.sigma * exp(step.log_stretch);
  law_ = {x + step.displacement + scale * step.shift, scale};
  const Driver& driver = dynamics_.drivers[0];
  const Value by_noise = apply(Op::pow, abs(derivative(sigma, x)), driver.law.alpha);
  local_ = {sigma, driver.size ? driver.size : graph.constant(0),
            abs(derivative(dynamics_.drift[0], x)) + 4 * by_noise, dynamics_.drift[0],
            derivative(dynamics_.drift[0], x)};
  log_density_ = standard_log_density(dynamics_, 0, length_, z_);
  density_.emplace(std::span(&log_density_, 1));
}

OneStep::At::At(const OneStep& graphs, std::span<const double> parameters)
    : graphs_(graphs),
      constants_(*graphs.dynamics_.graph, parameters),
      valid_(laws_in_range(graphs.dynamics_, constants_) && all_finite(parameters)),
      local_(graphs.local_, constants_),
      advance_(graphs.next_, constants_),
      finish_(graphs.law_, constants_),
      registers_(graphs.density_->register_count()) {
  const Driver& driver = graphs.dynamics_.drivers[0];
  if (!valid_ || driver.kind != Driver::Kind::stable) return;
  table_.emplace(alpha(), constants_[driver.law.beta], driver.law.parameterization,
                 stable::Quantity::density, kDensityPoints);
  constants_.tables.push_back(&*table_);
}

OneStep::At::Local OneStep::At::local(double x) {
  local_[graphs_.dynamics_.states[0]] = x;
  local_.run();
  const auto at = [&](int k) { return local_[graphs_.local_[k]]; };
  return {at(0), at(1), at(2), at(3), at(4)};
}

OneStep::At::Law OneStep::At::law(double x, double length) {
  const auto& progress = graphs_.progress_;
  advance_[graphs_.dynamics_.states[0]] = finish_[graphs_.dynamics_.states[0]] = x;
  advance_[graphs_.length_] = length;
  for (std::size_t k = 0; k < progress.size(); ++k) finish_[progress[k]] = k == 0 ? length : 0;
  for (std::size_t substep = 0; finish_[progress[0]] > 0; ++substep) {
    if (substep == Flow::kMostSubsteps) return {kNaN, kNaN};
    for (const Value column : progress) advance_[column] = finish_[column];
    advance_[graphs_.reach_] = Flow::reach_of(substep);
    advance_.run();
    for (std::size_t k = 0; k < progress.size(); ++k)
      finish_[progress[k]] = advance_[graphs_.next_[k]];
  }
  finish_.run();
  return {finish_[graphs_.law_[0]], finish_[graphs_.law_[1]]};
}

void OneStep::At::log_densities(double x, double length, std::span<double> z) {
  const auto column = [&](Value leaf) { return registers_[leaf.node().index]; };
  for (std::size_t begin = 0; begin < z.size(); begin += kBlock) {
    const int count = static_cast<int>(std::min<std::size_t>(kBlock, z.size() - begin));
    std::fill_n(column(graphs_.dynamics_.states[0]), count, x);
    std::fill_n(column(graphs_.length_), count, length);
    std::copy_n(&z[begin], count, column(graphs_.z_));
    graphs_.density_->run(constants_, registers_, count);
    std::copy_n(registers_[graphs_.density_->register_of(graphs_.log_density_)], count, &z[begin]);
  }
}

}  // namespace levyfit
