#include "transition/dynamics.hpp"

#include <algorithm>
#include <stdexcept>

namespace levyfit {

Dynamics::Dynamics(const Model& model, int inputs, bool general) {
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
    const Setting setting = {lower, sigma.back(), general};
    drivers.push_back(
        std::visit([&](const auto& noise) { return make_driver(noise, setting); }, equation.noise));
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

bool Dynamics::autonomous() const {
  std::vector<Value> terms = drivers[0]->traits.terms;
  terms.insert(terms.end(), {drift[0], sigma[0]});
  return size() == 1 && !std::ranges::binary_search(graph->ancestry(terms), time.id);
}

bool Dynamics::in_range(const Constants& constants) const {
  return std::ranges::all_of(drivers, [&](const auto& one) { return one->in_range(constants); });
}

bool Dynamics::needs_general(const Constants& constants) const {
  return std::ranges::any_of(drivers,
                             [&](const auto& one) { return one->needs_general(constants); });
}

Identity identity(const Model& model) {
  Identity parts;
  for (const auto& [drift, sigma, noise] : model.equations) {
    const Identity own = std::visit([](const auto& kind) { return identity(kind); }, noise);
    parts.insert(parts.end(), {address(drift), address(sigma), noise.index()});
    parts.insert(parts.end(), own.begin(), own.end());
  }
  for (const auto& row : model.mixing) {
    parts.push_back(row.size());
    for (const Expression& entry : row) parts.push_back(address(entry));
  }
  return parts;
}

}  // namespace levyfit
