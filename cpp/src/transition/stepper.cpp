#include "transition/stepper.hpp"

#include <algorithm>

#include "graph/derivative.hpp"

namespace levyfit {
namespace {

/// Kicks in each sampling step, at the least: what a kick does to the flow after it then counts.
constexpr double kLeastKicks = 8;
/// The longest sub-step, times the rate of the flow. It leaves errors below a part in a thousand.
constexpr double kReach = 0.05;
/// The edge of a region stays so many scales of a kick away, unless that takes a shorter step than
/// this share of the longest.
constexpr double kClearance = 4, kShortestShare = 1e-5;

/// The longest step in which neither the drift nor the bulk of a noise uses up the margin.
Value safe_length(const Dynamics& dynamics, Value margin) {
  const auto speed = [&](const auto& motion) {
    Value sum = dynamics.graph->constant(0);
    for (std::size_t i = 0; i < dynamics.size(); ++i) {
      sum = sum + derivative(margin, dynamics.states[i]) * motion(i);
    }
    return kClearance * abs(sum) / margin;
  };
  Value rate = speed([&](std::size_t i) { return dynamics.drift[i]; });
  for (std::size_t j = 0; j < dynamics.size(); ++j) {
    const Value kick =
        speed([&](std::size_t i) { return dynamics.mixing[i][j] * dynamics.sigma[j]; });
    rate = apply(Op::max, rate, apply(Op::pow, kick, dynamics.drivers[j]->traits.index));
  }
  return 1 / rate;
}

}  // namespace

Stepper::Stepper(const Model& model, Method method, int inputs, bool general,
                 std::span<const Expression> margins)
    : dynamics(model, inputs, general),
      averaging(dynamics.gauges, dynamics.size()),
      longest(dynamics.graph->new_column()),
      hurry(dynamics.graph->new_column()),
      length(longest) {
  Lowering lower(*dynamics.graph, static_cast<int>(dynamics.size()), 0);
  for (const Expression& expression : margins) {
    const Value margin = lower(expression);
    room = room ? apply(Op::min, room, margin) : margin;
    length = apply(Op::min, length, safe_length(dynamics, margin) + kShortestShare * longest);
  }
  const Value one = dynamics.graph->constant(1);
  Lowering with_inputs(*dynamics.graph, static_cast<int>(dynamics.size()), inputs,
                       unseen_of(model));
  for (const Equation& equation : model.equations) {
    const Setting setting = {with_inputs, one, general};
    const auto driver =
        std::visit([&](const auto& noise) { return make_driver(noise, setting); }, equation.noise);
    const auto down = driver->generator(-one, one), up = driver->generator(one, one);
    units.push_back({up.variance, {down.density, up.density}});
  }
  shares = dynamics.mixing;
  if (method == Method::euler) {
    steps = euler_steps(dynamics, length);
  } else {
    const Flow flow(dynamics);
    // Mixed noises are stretched by the slopes of several states, which no single step follows.
    if (!flow.exact() || !model.mixing.empty()) {
      kicks = kLeastKicks;
      length = apply(Op::min, length, kReach * hurry / sqrt(sqrt(flow.fourth_rate())));
    }
    steps = flow.single_step(length, true);
    add_multiplicative();
    add_coupling(flow);
  }
  outputs = {length};
  for (const auto& row : shares) outputs.insert(outputs.end(), row.begin(), row.end());
  if (room) outputs.push_back(room);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    scales.push_back(steps[i].sigma * exp(steps[i].log_stretch));
    outputs.insert(outputs.end(), {steps[i].displacement, steps[i].shift, scales[i]});
    kick_inputs.push_back(dynamics.drivers[i]->kick_inputs(steps[i].log_stretch, length));
    outputs.insert(outputs.end(), kick_inputs[i].begin(), kick_inputs[i].end());
  }
}

void Stepper::add_multiplicative() {
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    const Value x = dynamics.states[i];
    Value sigma = sqrt(units[i].variance) * dynamics.sigma[i];
    for (std::size_t j = 0; j < dynamics.size(); ++j) {
      if (j == i || dynamics.mixing[i][j].is(0)) continue;
      const Value other = dynamics.mixing[i][j] * dynamics.sigma[j];
      sigma = sqrt(square(sigma) + units[j].variance * square(other));
    }
    const Value first = derivative(sigma, x);
    if (first.is(0)) continue;
    const Value second = derivative(first, x), slope = derivative(dynamics.drift[i], x);
    multiplicative.push_back({i, sigma, first, second, slope});
    probes.insert(probes.end(), {dynamics.sigma[i], sigma, first, second, slope});
  }
  if (room) probes.push_back(room);
}

// A kick comes half way through its sub-step, on average. Without what it then does to the other
// states, eight kicks would leave out a fifth of the variance of a position behind a noisy
// velocity.
void Stepper::add_coupling(const Flow& flow) {
  const std::size_t size = dynamics.size();
  bool coupled = false;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      if (j == i) continue;
      coupled |= dynamics.reads({&dynamics.drift[i], 1}, dynamics.states[j].node().index);
      if (shares[i][j].is(0)) continue;
      // A mixed noise is stretched by the slope of the state that gets it, not by that of its own.
      const Value index = dynamics.drivers[j]->traits.index;
      const auto stretch = [&](std::size_t k) {
        return exprel(index * length * derivative(dynamics.drift[k], dynamics.states[k]));
      };
      shares[i][j] = shares[i][j] * exp(log(stretch(i) / stretch(j)) / index);
    }
  }
  if (!coupled) return;
  // Noise that gets to a state through two others is followed less well, so it needs more kicks.
  if (std::ranges::count_if(dynamics.sigma, [](Value sigma) { return sigma.is(0); }) > 1)
    kicks *= 2;
  // After a jump to where the flow is stiff the drift does not last, and the next sub-steps follow
  // it.
  const Value lasts = apply(Op::less, flow.fourth_rate() * square(square(longest)), 1);
  for (std::size_t i = 0; i < size; ++i) centres.push_back(dynamics.graph->new_column());
  for (std::size_t i = 0; i < size; ++i) {
    std::vector<Value> unkicked = centres;
    unkicked[i] = dynamics.states[i];
    const Value before = dynamics.at({&dynamics.drift[i], 1}, unkicked, dynamics.time)[0];
    const Value change = dynamics.drift[i] - before;
    // Where a drift is undefined, the next sub-step says so.
    carried.push_back(gate(lasts * apply(Op::less, 0, abs(change)), longest / 2 * change));
  }
}

}  // namespace levyfit
