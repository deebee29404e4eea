#include "transition/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include "simd/parallel.hpp"
#include "simd/scalar.hpp"
#include "transition/method.hpp"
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
  if (simulation.start.size() != model.equations.size() || !all_finite(simulation.start)) {
    throw std::invalid_argument("The start needs a finite value for each state.");
  }
  for (const auto& input : simulation.inputs) {
    if (input.size() != simulation.samples || !all_finite(input)) {
      throw std::invalid_argument("Each input needs a finite value for each sample.");
    }
  }
  const double size =
      static_cast<double>(simulation.samples) * static_cast<double>(simulation.paths);
  if (size == 0 || size > 1e15) throw std::invalid_argument("There are no samples, or too many.");
}

std::vector<double> walk_paths(const Model& model, std::span<const double> parameters,
                               const Simulation& simulation, Draws draws,
                               const Execution& execution, bool general) {
  const Stepper stepper(model, simulation, general);
  const Constants constants(*stepper.dynamics.graph, parameters);
  if (!general && stepper.dynamics.needs_general(constants)) {
    return walk_paths(model, parameters, simulation, draws, execution, true);
  }
  if (!stepper.dynamics.in_range(constants)) {
    throw std::invalid_argument("A parameter of a noise is out of its range: see model.hpp.");
  }
  const std::size_t path_size = simulation.samples * model.equations.size();
  std::vector<double> samples(simulation.paths * path_size);
  parallel_for_long(simulation.paths, execution, [&](std::size_t path, const auto& poll) {
    walk(stepper, constants, simulation, draws, path, poll, &samples[path * path_size]);
  });
  return samples;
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
  return walk_paths(model, parameters, simulation, draws, execution, false);
}

std::vector<double> simulate(const Model& model, std::span<const double> parameters,
                             const Simulation& simulation, const Execution& execution) {
  return simulate(model, parameters, simulation, Draws::in_turn, execution);
}

}  // namespace levyfit
