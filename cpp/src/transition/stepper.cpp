#include "transition/stepper.hpp"

#include <algorithm>

#include "graph/derivative.hpp"

namespace levyfit {
namespace {

/// The least number of sub-steps in a sampling step, unless the flow is exact. With several, the
/// noise also affects the drift within the step.
constexpr double kLeastKicks = 8;
/// Limit on a sub-step's length times the rate of the flow. It keeps errors below 0.1%.
constexpr double kReach = 0.05;
/// For exit times, sub-steps shrink until the boundary is kClearance scales of a kick away, so that
/// no crossing is missed. They stop shrinking at kShortestShare of the longest, so that a path does
/// arrive.
constexpr double kClearance = 4, kShortestShare = 1e-5;

/// The longest step in which neither the drift nor a typical kick covers more than 1/kClearance of
/// the margin.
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
      averaging(dynamics.measurements, dynamics.size()),
      longest(dynamics.graph->new_column()),
      coarsening(dynamics.graph->new_column()),
      length(longest) {
  Lowering lower(*dynamics.graph, static_cast<int>(dynamics.size()), 0);
  for (const Expression& expression : margins) {
    const Value margin = lower(expression);
    least_margin = least_margin ? apply(Op::min, least_margin, margin) : margin;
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
    // A mixed noise is damped by several states at different rates, so no single step is exact.
    if (!flow.exact() || !model.mixing.empty()) {
      kicks = kLeastKicks;
      length = apply(Op::min, length, kReach * coarsening / sqrt(sqrt(flow.fourth_rate())));
    }
    steps = flow.single_step(length, true);
    add_multiplicative();
    add_coupling(flow);
  }
  outputs = {length};
  for (const auto& row : shares) outputs.insert(outputs.end(), row.begin(), row.end());
  if (least_margin) outputs.push_back(least_margin);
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
  if (least_margin) probes.push_back(least_margin);
}

// On average a kick arrives half way through its sub-step, and acts on the other states for the
// rest. Without that effect, eight sub-steps would miss a fifth of the variance of a position that
// is driven by a noisy velocity.
void Stepper::add_coupling(const Flow& flow) {
  const std::size_t size = dynamics.size();
  bool coupled = false;
  for (std::size_t i = 0; i < size; ++i) {
    for (std::size_t j = 0; j < size; ++j) {
      if (j == i) continue;
      coupled |= dynamics.reads({&dynamics.drift[i], 1}, dynamics.states[j].node().index);
      if (shares[i][j].is(0)) continue;
      // A mixed noise is damped by the drift of the state that receives it, not by that of its own
      // equation.
      const Value index = dynamics.drivers[j]->traits.index;
      const auto stretch = [&](std::size_t k) {
        return exprel(index * length * derivative(dynamics.drift[k], dynamics.states[k]));
      };
      shares[i][j] = shares[i][j] * exp(log(stretch(i) / stretch(j)) / index);
    }
  }
  if (!coupled) return;
  // Two noise-free states may form a chain. Noise that passes along it is followed less accurately,
  // and needs more sub-steps.
  if (std::ranges::count_if(dynamics.sigma, [](Value sigma) { return sigma.is(0); }) > 1)
    kicks *= 2;
  // Skip the correction after a jump to where the flow is stiff. The drift there does not last for
  // half a sub-step, and the next, shorter sub-steps follow it.
  const Value lasts = apply(Op::less, flow.fourth_rate() * square(square(longest)), 1);
  for (std::size_t i = 0; i < size; ++i) centres.push_back(dynamics.graph->new_column());
  for (std::size_t i = 0; i < size; ++i) {
    std::vector<Value> unkicked = centres;
    unkicked[i] = dynamics.states[i];
    const Value before = dynamics.at({&dynamics.drift[i], 1}, unkicked, dynamics.time)[0];
    const Value change = dynamics.drift[i] - before;
    // The gate drops a NaN. The next sub-step reports the undefined drift.
    carried.push_back(gate(lasts * apply(Op::less, 0, abs(change)), longest / 2 * change));
  }
}

}  // namespace levyfit
