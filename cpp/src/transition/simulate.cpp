#include "transition/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include "simd/parallel.hpp"
#include "simd/scalar.hpp"
#include "transition/method.hpp"
#include "transition/recall.hpp"
#include "transition/walk.hpp"

namespace levyfit {
namespace {

std::string describe(SimulationError::Cause cause, int state, double value, double time) {
  constexpr const char* kWhat[] = {"diverged",
                                   "met an undefined drift, or a negative sigma or error",
                                   "changes too fast to follow"};
  std::ostringstream text;
  text << "State " << state << " " << kWhat[static_cast<int>(cause)] << " after t = " << time
       << ", where it was " << value << ".";
  return text.str();
}

void check(const Model& model, const Simulation& simulation) {
  if (!scope_of(simulation.method).simulation) {
    throw std::invalid_argument("A simulation runs by flow or by euler.");
  }
  const auto& times = simulation.times;
  if (times.empty() && !(simulation.dt > 0 && std::isfinite(simulation.dt))) {
    throw std::invalid_argument("dt must be positive and finite.");
  }
  if (!times.empty() && (times.size() != simulation.samples || !all_finite(times) ||
                         std::ranges::adjacent_find(times, std::greater_equal()) != times.end())) {
    throw std::invalid_argument(
        "There must be a finite time for each sample, and they must increase.");
  }
  const std::size_t states = model.equations.size(), given = simulation.start.size();
  if ((given != states && given != simulation.paths * states) || !all_finite(simulation.start)) {
    throw std::invalid_argument("The start needs a finite value for each state.");
  }
  for (const auto& input : simulation.inputs) {
    if (input.size() != simulation.samples || !all_finite(input)) {
      throw std::invalid_argument("Each input needs a finite value for each sample.");
    }
  }
  const auto& effects = simulation.random_effects;
  if (!effects.empty() &&
      (effects.size() != simulation.paths * model.random_effects || !all_finite(effects))) {
    throw std::invalid_argument("random_effects needs a finite value for each effect and path.");
  }
  const double size =
      static_cast<double>(simulation.samples) * static_cast<double>(simulation.paths);
  if (size == 0 || size > 1e15) throw std::invalid_argument("There are no samples, or too many.");
}

/// Calls `walk(stepper, constants, path, poll)` for each path.
template <class Walk>
void for_each_path(const Model& model, std::span<const double> parameters,
                   const Simulation& simulation, std::span<const Expression> margins,
                   const Execution& execution, Walk walk, bool general = false) {
  const int inputs = static_cast<int>(simulation.inputs.size()) + unseen_of(model).count();
  const auto compiled =
      margins.empty()
          ? compile_or_recall<Stepper>(model, simulation.method, inputs, general)
          : std::make_shared<const Stepper>(model, simulation.method, inputs, general, margins);
  const Stepper& stepper = *compiled;
  const Constants constants(*stepper.dynamics.graph, parameters);
  if (!general && stepper.dynamics.needs_general(constants)) {
    return for_each_path(model, parameters, simulation, margins, execution, walk, true);
  }
  if (!stepper.dynamics.in_range(constants)) {
    throw std::invalid_argument("A parameter is out of its range: see model.hpp.");
  }
  const auto& hidden = stepper.dynamics.variation;
  if (const auto first = simulation.first_hidden_value;
      first && !(hidden && hidden->holds(*first))) {
    throw std::invalid_argument("first_hidden_value must be a value of the model's Variation.");
  }
  parallel_for_long(simulation.paths, execution, [&](std::size_t path, const auto& poll) {
    walk(stepper, constants, path, poll);
  });
}

}  // namespace

SimulationError::SimulationError(Cause cause_, int state_, double value_, double time_)
    : std::runtime_error(describe(cause_, state_, value_, time_)),
      cause(cause_),
      state(state_),
      value(value_),
      time(time_) {}

std::vector<double> simulate(const Model& model, std::span<const double> parameters,
                             const Simulation& simulation, Draws draws,
                             const Execution& execution) {
  check(model, simulation);
  const std::size_t path_size = simulation.samples * model.equations.size();
  std::vector<double> samples(simulation.paths * path_size);
  for_each_path(model, parameters, simulation, {}, execution,
                [&](const auto& stepper, const auto& constants, auto path, const auto& poll) {
                  walk(stepper, constants, simulation, draws, path, poll,
                       &samples[path * path_size]);
                });
  return samples;
}

std::vector<double> simulate_exits(const Model& model, std::span<const double> parameters,
                                   const Exit& exit, const Execution& execution) {
  const Simulation simulation = {1, exit.dt, exit.start, exit.seed, exit.paths};
  check(model, simulation);
  if (exit.margins.empty() || !(exit.horizon >= 0 && std::isfinite(exit.horizon))) {
    throw std::invalid_argument("An exit needs a margin, and a finite horizon.");
  }
  std::vector<double> times(exit.paths);
  for_each_path(model, parameters, simulation, exit.margins, execution,
                [&](const auto& stepper, const auto& constants, auto path, const auto& poll) {
                  times[path] = walk_to_exit(stepper, constants, simulation, exit, path, poll);
                });
  return times;
}

std::vector<double> simulate(const Model& model, std::span<const double> parameters,
                             const Simulation& simulation, const Execution& execution) {
  return simulate(model, parameters, simulation, Draws::in_turn, execution);
}

}  // namespace levyfit
