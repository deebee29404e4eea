#include "transition/dynamics.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "graph/derivative.hpp"

namespace levyfit {

Dynamics::Dynamics(const Model& model, int input_count, bool general)
    : has_first_law(!std::holds_alternative<FlatFirst>(model.first)) {
  const int count = static_cast<int>(model.equations.size());
  if (count == 0) throw std::invalid_argument("A model needs at least one equation.");
  const auto spans_states = [&](const auto& row) { return std::ssize(row) == count; };
  if (!model.mixing.empty() &&
      !(spans_states(model.mixing) && std::ranges::all_of(model.mixing, spans_states))) {
    throw std::invalid_argument("The mixing matrix needs a row and a column for each equation.");
  }
  if (model.random_effects < 0 || model.random_effects > kMostEffects) {
    throw std::invalid_argument("A model may have up to three random effects.");
  }
  graph = std::make_unique<Graph>(count + input_count + 1);
  time = graph->column(count + input_count);
  Lowering lower(*graph, count, input_count, unseen_of(model));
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
  const auto unseen = std::span(inputs).last(unseen_of(model).count());
  effects.assign(unseen.begin(), unseen.begin() + model.random_effects);
  for (const Measurement& measurement : model.measurements) {
    const double rounding = measurement.rounding, averaging = measurement.averaging;
    if (!(rounding >= 0 && std::isfinite(rounding) && averaging >= 0 && averaging <= 1)) {
      throw std::invalid_argument("rounding must not be negative, and averaging is from 0 to 1.");
    }
    measurements.push_back(
        {make_error_law(measurement, states[measurements.size()], lower), rounding, averaging});
    for (const Value own : unseen) {
      if (!reads(measurements.back().law->traits.terms, own.node().index)) continue;
      throw std::invalid_argument("A Measurement cannot read a hidden value or a random effect.");
    }
  }
  if (const auto* normal = std::get_if<NormalFirst>(&model.first)) {
    if (!spans_states(normal->means) || !spans_states(normal->spreads)) {
      throw std::invalid_argument("NormalFirst needs a mean and a spread for each equation.");
    }
    for (const Expression& mean : normal->means) first_means.push_back(lower(mean));
    for (const Expression& spread : normal->spreads) first_spreads.push_back(lower(spread));
  } else if (has_first_law && is_ornstein_uhlenbeck() && drivers[0]->traits.wiener) {
    const Value rate = -derivative(drift[0], states[0]);
    first_means = {at(drift, {graph->constant(0)}, time)[0] / rate};
    first_spreads = {sigma[0] / sqrt(2 * rate)};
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

bool Dynamics::is_ornstein_uhlenbeck() const {
  if (size() > 1 || !drivers[0]->traits.stable) return false;
  const Value terms[] = {derivative(drift[0], states[0]), sigma[0]};
  return !reads(terms, states[0].node().index);
}

bool Dynamics::in_range(const Constants& constants) const {
  const auto has_law = [&](const StateMeasurement& measurement) {
    return measurement.law->in_range(constants);
  };
  return std::ranges::all_of(drivers, [&](const auto& one) { return one->in_range(constants); }) &&
         std::ranges::all_of(measurements, has_law) &&
         (!variation || variation->in_range(constants));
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
  for (const Measurement& measurement : model.measurements) {
    const Identity own = identity(measurement);
    parts.insert(parts.end(), own.begin(), own.end());
  }
  parts.insert(parts.end(), {static_cast<std::size_t>(model.random_effects), model.first.index()});
  if (const auto* normal = std::get_if<NormalFirst>(&model.first)) {
    for (const Expression& mean : normal->means) parts.push_back(address(mean));
    for (const Expression& spread : normal->spreads) parts.push_back(address(spread));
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
