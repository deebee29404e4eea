#include "transition/dynamics.hpp"

#include <algorithm>
#include <stdexcept>

#include "graph/tree.hpp"

namespace levyfit {
namespace {

using stable::Parameterization;

Driver lower_noise(const Noise& noise, Graph& graph, Lowering& lower, bool allow_alpha_one) {
  const Value zero = graph.constant(0);
  const auto* stable = std::get_if<StableNoise>(&noise);
  if (const auto* jumps = std::get_if<JumpNoise>(&noise)) {
    return {Driver::Kind::jumps,
            {graph.constant(2), zero, {}},
            zero,
            lower(jumps->rate),
            lower(jumps->size)};
  }
  if (!stable) return {Driver::Kind::gaussian, {graph.constant(2), zero, {}}, zero};
  const Value alpha = lower.uniform(stable->alpha, "alpha");
  Value shifted = allow_alpha_one ? 1 - apply(Op::less, 0, abs(alpha - 1)) : zero;
  if (stable->parameterization == Parameterization::s0) shifted = graph.constant(1);
  return {Driver::Kind::stable,
          {alpha, lower.uniform(stable->beta, "beta"), stable->parameterization},
          shifted};
}

}  // namespace

Dynamics::Dynamics(const Model& model, int inputs, bool allow_alpha_one) {
  const int count = static_cast<int>(model.equations.size());
  if (count == 0) throw std::invalid_argument("A model needs at least one equation.");
  const auto spans_states = [&](const auto& row) { return std::ssize(row) == count; };
  if (!model.mixing.empty() &&
      !(spans_states(model.mixing) && std::ranges::all_of(model.mixing, spans_states))) {
    throw std::invalid_argument("The mixing matrix needs a row and a column for each equation.");
  }
  graph = std::make_unique<Graph>(count + inputs + 1);
  time = graph->column(count + inputs);
  Lowering lower(*graph, count, inputs);
  for (int i = 0; i < count; ++i) {
    const Equation& equation = model.equations[i];
    states.push_back(graph->column(i));
    drift.push_back(lower(equation.drift));
    sigma.push_back(lower(equation.sigma));
    drivers.push_back(lower_noise(equation.noise, *graph, lower, allow_alpha_one));
    auto& row = mixing.emplace_back();
    for (int j = 0; j < count; ++j) {
      row.push_back(model.mixing.empty() ? graph->constant(i == j)
                                         : lower.uniform(model.mixing[i][j], "The mixing matrix"));
    }
  }
}

std::vector<Value> Dynamics::at(std::span<const Value> values, std::vector<Value> state,
                                Value when) const {
  std::vector<Value> leaves = states;
  leaves.push_back(time);
  state.push_back(when);
  return substitute(values, leaves, state);
}

void Dynamics::require_autonomous(const std::string& method) const {
  const Value terms[] = {drift[0], sigma[0], drivers[0].rate, drivers[0].size};
  if (size() > 1 || std::ranges::binary_search(graph->ancestry(terms), time.id)) {
    throw std::invalid_argument("The " + method +
                                " method needs one state, and no time in the terms.");
  }
}

bool laws_in_range(const Dynamics& dynamics, const Constants& constants) {
  return std::ranges::all_of(dynamics.drivers, [&](const Driver& driver) {
    const double alpha = constants[driver.law.alpha], beta = constants[driver.law.beta];
    return alpha >= stable::kMinAlpha && alpha <= stable::kMaxAlpha && beta >= -1 && beta <= 1;
  });
}

bool needs_alpha_one(const Dynamics& dynamics, const Constants& constants) {
  return std::ranges::any_of(dynamics.drivers, [&](const Driver& driver) {
    return driver.shifted.is(0) && constants[driver.law.alpha] == 1;
  });
}

}  // namespace levyfit
