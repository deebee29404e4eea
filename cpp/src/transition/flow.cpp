#include "transition/flow.hpp"

#include <algorithm>

#include "graph/derivative.hpp"

namespace levyfit {
namespace {

bool depends_on(Value value, Value leaf) {
  return std::ranges::binary_search(value.graph->ancestry({&value, 1}), leaf.id);
}

/// The lag (see Driver::shift) that a sub-step of unit length adds, where sigma is `ratio` times
/// its value at the start of the step.
Value added_lag(Value alpha, Value growth, Value ratio) {
  const Value excess = alpha - 1;
  return ratio * (log(ratio) * exprel(excess * log(ratio)) * exprel(alpha * growth) +
                  (exp(growth) * exprel(excess * growth) - exprel(growth)) / alpha);
}

}  // namespace

Step Flow::linear_step(const Driver& driver, Value displacement, Value sigma, Value growth,
                       Value length) {
  const Value alpha = driver.traits.index;
  return make_step(driver, displacement, sigma, log(length) + log(exprel(alpha * growth)),
                   length * added_lag(alpha, growth, length.graph->constant(1)), length);
}

Flow::Flow(const Dynamics& dynamics)
    : dynamics_(dynamics), fourth_rate_(dynamics.graph->constant(0)) {
  const auto& [states, drift] = std::tie(dynamics.states, dynamics.drift);
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    const Value slope = slopes_.emplace_back(derivative(drift[i], states[i]));
    bool linear = !depends_on(slope, states[i]);
    is_forced_ |= depends_on(drift[i], dynamics.time);
    bool additive =
        !depends_on(dynamics.sigma[i], dynamics.time) && dynamics.drivers[i]->traits.stable;
    // The slope J alone would underrate a flow that passes a turning point of the drift, or that
    // rotates. So the rate also counts dJ/dt along the path, and the products of off-diagonal
    // entries of the Jacobian.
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
    linear_.push_back(linear && !depends_on(drift[i], dynamics.time));
    exact_with_substeps_ &= linear && additive;
  }
}

std::vector<Flow::Leg> Flow::legs(const std::vector<Value>& state, Value time, Value length,
                                  Value refinement) const {
  const std::size_t size = state.size();
  const Value half = length / 2;
  const auto by_state = [&](auto formula) {
    std::vector<Value> values;
    for (std::size_t i = 0; i < size; ++i) values.push_back(formula(i));
    return values;
  };
  const auto after = [&](const auto& terms, const std::vector<Value>& moves, Value elapsed) {
    return dynamics_.at(terms, by_state([&](auto i) { return state[i] + moves[i]; }),
                        time + elapsed);
  };
  const auto drift = dynamics_.at(dynamics_.drift, state, time);
  const auto guess = by_state([&](auto i) { return half * drift[i]; });
  const auto mid_drift = after(dynamics_.drift, guess, half);
  const auto slopes = after(slopes_, guess, half);
  const auto sigma = after(dynamics_.sigma, guess, half);
  const auto growth = by_state([&](auto i) { return length * slopes[i]; });

  // Follow the drift's tangent at the midpoint exactly. `speed` is that tangent's value at the
  // start.
  const auto speed = by_state(
      [&](auto i) { return linear_[i] ? drift[i] : mid_drift[i] - growth[i] / 2 * drift[i]; });
  const auto move = by_state([&](auto i) { return length * exprel(growth[i]) * speed[i]; });

  // The correction to higher order: the drift less its tangent, integrated by Simpson's rule.
  const auto missed = [&](const std::vector<Value>& moves, Value elapsed) {
    const auto actual = after(dynamics_.drift, moves, elapsed);
    return by_state([&](auto i) { return actual[i] - (speed[i] + slopes[i] * moves[i]); });
  };
  const auto first = by_state([&](auto i) { return drift[i] - speed[i]; });
  const auto midpoint = missed(
      by_state([&](auto i) { return half * (exprel(growth[i] / 2) * speed[i] + first[i] / 2); }),
      half);
  const auto last = missed(move, length);

  std::vector<Leg> legs;
  for (std::size_t i = 0; i < size; ++i) {
    const Value decay = exp(growth[i] / 2);
    const Value correction = length / 6 * ((decay * first[i] + 4 * midpoint[i]) * decay + last[i]);
    legs.push_back({linear_[i] ? move[i] : move[i] + refinement * correction, growth[i], sigma[i]});
  }
  return legs;
}

std::vector<Step> Flow::single_step(Value length, bool refined) const {
  std::vector<Step> steps;
  for (const auto& [displacement, growth, sigma] :
       legs(dynamics_.states, dynamics_.time, length,
            dynamics_.graph->constant(refined || is_forced_))) {
    steps.push_back(
        linear_step(*dynamics_.drivers[steps.size()], displacement, sigma, growth, length));
  }
  return steps;
}

Flow::Progress Flow::advance(const Progress& progress, Value length, Value reach) const {
  const Value remaining = progress[0], time = dynamics_.time + (length - remaining);
  std::vector<Value> state;
  for (std::size_t i = 0; i < dynamics_.size(); ++i) {
    state.push_back(dynamics_.states[i] + progress[1 + 3 * i]);
  }
  // By how much a span exceeds the reach of a single step, or 0. It is cubed so that the likelihood
  // keeps two continuous derivatives where sub-steps set in.
  const auto excess = [](Value fourth_rate, Value span, auto unit) {
    const Value overshoot = sqrt(fourth_rate) * square(span) - kSingleStepReach * kSingleStepReach;
    const Value ratio = apply(Op::max, overshoot, 0) / (unit * unit);
    return square(ratio) * ratio;
  };
  const Value fourth_rate = dynamics_.at({&fourth_rate_, 1}, state, time)[0];
  const Value size = remaining * exp(log(1 + excess(fourth_rate, remaining, reach)) / -6);
  // Stiff steps get the higher order. After a large jump the flow damps the noise so strongly that
  // a second-order error in the location would outweigh it.
  const Value refinement = is_forced_
                               ? length.graph->constant(1)
                               : 1 - 1 / (1 + excess(fourth_rate_, length, kSingleStepReach));
  Progress next = {remaining - size};
  const std::vector<Leg> moves = legs(state, time, size, refinement);
  for (std::size_t i = 0; i < moves.size(); ++i) {
    const auto& [displacement, growth, sigma] = moves[i];
    const Driver& driver = *dynamics_.drivers[i];
    const Value alpha = driver.traits.index, start_sigma = dynamics_.sigma[i];
    const Value ratio = sigma.id == start_sigma.id ? sigma.graph->constant(1) : sigma / start_sigma;
    const Value s = progress[2 + 3 * i], lag = progress[3 + 3 * i];
    const Value kept_lag = exp(growth) * (lag + s * growth * exprel((alpha - 1) * growth));
    next.push_back(progress[1 + 3 * i] + displacement);
    next.push_back(s * exp(alpha * growth) +
                   size * exp(alpha * log(ratio)) * exprel(alpha * growth));
    next.push_back(driver.traits.reads_lag * (kept_lag + size * added_lag(alpha, growth, ratio)));
  }
  return next;
}

std::vector<Step> Flow::finish(const Progress& progress, Value length) const {
  std::vector<Step> steps;
  for (std::size_t i = 0; i < dynamics_.size(); ++i) {
    steps.push_back(make_step(*dynamics_.drivers[i], progress[1 + 3 * i], dynamics_.sigma[i],
                              log(progress[2 + 3 * i]), progress[3 + 3 * i], length));
  }
  return steps;
}

}  // namespace levyfit
