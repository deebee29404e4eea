#include "transition/dynamics.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace levyfit {

Dynamics::Dynamics(const Model& model, int input_count, bool general) {
  const int count = static_cast<int>(model.equations.size());
  if (count == 0) throw std::invalid_argument("A model needs at least one equation.");
  const auto spans_states = [&](const auto& row) { return std::ssize(row) == count; };
  if (!model.mixing.empty() &&
      !(spans_states(model.mixing) && std::ranges::all_of(model.mixing, spans_states))) {
    throw std::invalid_argument("The mixing matrix needs a row and a column for each equation.");
  }
  graph = std::make_unique<Graph>(count + input_count + 1);
  time = graph->column(count + input_count);
  Lowering lower(*graph, count, input_count, model.variation.has_value());
  for (int i = 0; i < count; ++i) {
    const Equation& equation = model.equations[i];
    states.push_back(graph->column(i));
    drift.push_back(lower(equation.drift));
    sigma.push_back(lower(equation.sigma));
    const Setting setting = {lower, sigma.back(), general, !model.measurements.empty()};
    drivers.push_back(
        std::visit([&](const auto& noise) { return make_driver(noise, setting); }, equation.noise));
    auto& row = mixing.emplace_back();
    for (int j = 0; j < count; ++j) {
      row.push_back(model.mixing.empty() ? graph->constant(i == j)
                                         : lower.uniform(model.mixing[i][j], "The mixing matrix"));
    }
  }
  for (int k = 0; k < input_count; ++k) inputs.push_back(graph->column(count + k));
  if (!model.measurements.empty() && !spans_states(model.measurements)) {
    throw std::invalid_argument("A model needs a measurement for each equation, or none.");
  }
  for (const auto& [error, df, rounding, averaging] : model.measurements) {
    if (!(rounding >= 0 && std::isfinite(rounding) && averaging >= 0 && averaging <= 1)) {
      throw std::invalid_argument("rounding must not be negative, and averaging is from 0 to 1.");
    }
    gauges.push_back({lower(error), df ? lower.uniform(*df, "df") : Value{}, rounding, averaging});
    if (model.variation && reads({&gauges.back().error, 1}, inputs.back().node().index)) {
      throw std::invalid_argument("The error of a Measurement cannot read the hidden value.");
    }
  }
  if (model.variation) {
    variation =
        std::visit([&](const auto& law) { return make_process(law, lower); }, *model.variation);
  }
}

std::vector<Value> Dynamics::at(std::span<const Value> values, std::vector<Value> state,
                                Value when) const {
  std::vector<Value> leaves = states;
  leaves.push_back(time);
  state.push_back(when);
  return substitute(values, leaves, state);
}

bool Dynamics::reads(std::span<const Value> values, int column) const {
  return std::ranges::any_of(graph->ancestry(values), [&](int id) {
    return graph->nodes()[id].op == Op::column && graph->nodes()[id].index == column;
  });
}

std::vector<Value> Dynamics::terms() const {
  std::vector<Value> all = drivers[0]->traits.terms;
  all.insert(all.end(), {drift[0], sigma[0]});
  return all;
}

bool Dynamics::autonomous() const { return size() == 1 && !reads(terms(), time.node().index); }

bool Dynamics::in_range(const Constants& constants) const {
  const auto has_law = [&](const Gauge& gauge) { return !gauge.df || constants[gauge.df] > 0; };
  return std::ranges::all_of(drivers, [&](const auto& one) { return one->in_range(constants); }) &&
         std::ranges::all_of(gauges, has_law) && (!variation || variation->in_range(constants));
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
  for (const auto& [error, df, rounding, averaging] : model.measurements) {
    parts.insert(parts.end(), {address(error), df ? address(*df) : 0, std::hash<double>()(rounding),
                               std::hash<double>()(averaging)});
  }
  if (model.variation) {
    const Identity own =
        std::visit([](const auto& law) { return identity(law); }, *model.variation);
    parts.push_back(model.variation->index());
    parts.insert(parts.end(), own.begin(), own.end());
  }
  return parts;
}

}  // namespace levyfit
