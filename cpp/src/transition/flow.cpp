#include "transition/flow.hpp"

#include <algorithm>

#include "model/derivative.hpp"

namespace levyfit {
namespace {

bool depends_on(Value value, Value leaf) {
  return std::ranges::binary_search(value.graph->ancestry({&value, 1}), leaf.id);
}

/// The gap (see make_step) that a sub-step of unit length adds, where sigma is `ratio` times the
/// reference.
Value fresh_gap(Value alpha, Value growth, Value ratio) {
  const Value excess = alpha - 1;
  return ratio * (log(ratio) * exprel(excess * log(ratio)) * exprel(alpha * growth) +
                  (exp(growth) * exprel(excess * growth) - exprel(growth)) / alpha);
}

}  // namespace

Flow::Flow(const Dynamics& dynamics)
    : dynamics_(dynamics), fourth_rate_(dynamics.graph->constant(0)) {
  const auto& [states, drift] = std::tie(dynamics.states, dynamics.drift);
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    const Value slope = slopes_.emplace_back(derivative(drift[i], states[i]));
    bool linear = !depends_on(slope, states[i]) && !depends_on(drift[i], dynamics.time);
    bool additive = !depends_on(dynamics.sigma[i], dynamics.time);
    // The slope alone would miss a flow that passes a turning point of the drift, or that rotates.
    Value slope_change = dynamics.graph->constant(0);
    for (std::size_t j = 0; j < dynamics.size(); ++j) {
      slope_change = slope_change + drift[j] * derivative(slope, states[j]);
      additive &= !depends_on(dynamics.sigma[i], states[j]);
      linear &= j == i || !depends_on(drift[i], states[j]);
      if (j >= i) continue;
      const Value rotation = derivative(drift[i], states[j]) * derivative(drift[j], states[i]);
      fourth_rate_ = fourth_rate_ + square(rotation);
    }
    fourth_rate_ = fourth_rate_ + square(square(slope)) + square(slope_change);
    linear_.push_back(linear);
    exact_ &= linear && additive;
  }
}

std::vector<Flow::Leg> Flow::legs(const std::vector<Value>& state, Value time, Value length) const {
  const std::vector<Value> drift = dynamics_.at(dynamics_.drift, state, time);
  const Value half = length / 2;
  std::vector<Value> midpoint;
  for (std::size_t i = 0; i < state.size(); ++i) midpoint.push_back(state[i] + half * drift[i]);
  const auto half_way = [&](const auto& values) {
    return dynamics_.at(values, midpoint, time + half);
  };
  const auto mid_drift = half_way(dynamics_.drift);
  const auto slopes = half_way(slopes_);
  const auto sigma = half_way(dynamics_.sigma);
  std::vector<Leg> legs;
  for (std::size_t i = 0; i < state.size(); ++i) {
    const Value growth = length * slopes[i];
    // The tangent to the drift at the midpoint, read at the start.
    const Value speed = linear_[i] ? drift[i] : mid_drift[i] - growth / 2 * drift[i];
    legs.push_back({length * exprel(growth) * speed, growth, sigma[i]});
  }
  return legs;
}

std::vector<Step> Flow::single_step(Value length) const {
  std::vector<Step> steps;
  for (const auto& [displacement, growth, sigma] : legs(dynamics_.states, dynamics_.time, length)) {
    const Driver& driver = dynamics_.drivers[steps.size()];
    const Value alpha = driver.law.alpha;
    steps.push_back(make_step(driver, displacement, sigma,
                              log(length) + log(exprel(alpha * growth)),
                              length * fresh_gap(alpha, growth, dynamics_.graph->constant(1))));
  }
  return steps;
}

Flow::Progress Flow::advance(const Progress& progress, Value length, Value reach) const {
  const Value remaining = progress[0], time = dynamics_.time + (length - remaining);
  std::vector<Value> state;
  for (std::size_t i = 0; i < dynamics_.size(); ++i) {
    state.push_back(dynamics_.states[i] + progress[1 + 3 * i]);
  }
  const Value square_rate = sqrt(dynamics_.at({&fourth_rate_, 1}, state, time)[0]);
  const Value overshoot = square_rate * square(remaining) - kSingleStepReach * kSingleStepReach;
  const Value excess = apply(Op::max, overshoot, 0) / square(reach);
  // Cubed, the excess sets in with two continuous derivatives.
  const Value size = remaining * exp(log(1 + square(excess) * excess) / -6);
  Progress next = {remaining - size};
  const std::vector<Leg> moves = legs(state, time, size);
  for (std::size_t i = 0; i < moves.size(); ++i) {
    const auto& [displacement, growth, sigma] = moves[i];
    const Driver& driver = dynamics_.drivers[i];
    const Value alpha = driver.law.alpha, start_sigma = dynamics_.sigma[i];
    const Value ratio = sigma.id == start_sigma.id ? sigma.graph->constant(1) : sigma / start_sigma;
    const Value s = progress[2 + 3 * i], gap = progress[3 + 3 * i];
    const Value kept_gap = exp(growth) * (gap + s * growth * exprel((alpha - 1) * growth));
    next.push_back(progress[1 + 3 * i] + displacement);
    next.push_back(s * exp(alpha * growth) +
                   size * exp(alpha * log(ratio)) * exprel(alpha * growth));
    next.push_back(driver.shifted * (kept_gap + size * fresh_gap(alpha, growth, ratio)));
  }
  return next;
}

std::vector<Step> Flow::finish(const Progress& progress) const {
  std::vector<Step> steps;
  for (std::size_t i = 0; i < dynamics_.size(); ++i) {
    steps.push_back(make_step(dynamics_.drivers[i], progress[1 + 3 * i], dynamics_.sigma[i],
                              log(progress[2 + 3 * i]), progress[3 + 3 * i]));
  }
  return steps;
}

}  // namespace levyfit
