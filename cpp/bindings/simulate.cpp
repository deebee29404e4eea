#include "transition/simulate.hpp"

#include "convert.hpp"

namespace levyfit::bindings {
namespace {

/// The samples, or (cause, state, value, time) for Python to put in the user's words.
py::object run(const Model& model, const Array& parameters, std::size_t samples, double dt,
               const Array& start, std::uint64_t seed, std::size_t paths, Method method,
               const Array& times, const std::vector<Array>& inputs, bool hidden,
               bool common_numbers, int threads) {
  const Simulation simulation = {samples, dt,          copy(start),  seed,  paths,
                                 method,  copy(times), copy(inputs), hidden};
  const Draws draws = common_numbers ? Draws::by_place : Draws::in_turn;
  const auto work = [&](const Execution& execution) {
    return simulate(model, view(parameters), simulation, draws, execution);
  };
  try {
    return adopt(run_released(threads, work), {paths, samples, simulation.start.size()});
  } catch (const SimulationError& error) {
    return py::make_tuple(error.cause, error.state, error.value, error.time);
  }
}

}  // namespace

void bind_simulate(py::module_& module) {
  using Cause = SimulationError::Cause;
  py::enum_<Cause>(module, "Cause")
      .value("diverged", Cause::diverged)
      .value("invalid_term", Cause::invalid_term)
      .value("too_stiff", Cause::too_stiff);
  module.def("simulate", run);
}

}  // namespace levyfit::bindings
