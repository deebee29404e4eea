#include "transition/simulate.hpp"

#include "convert.hpp"

namespace levyfit::bindings {
namespace {

/// The result of `work` as an array or, after a SimulationError, the tuple (cause, state, value,
/// time), from which Python builds a message with the user's variable names.
template <class Work>
py::object or_failure(int threads, Work work, py::array::ShapeContainer shape) {
  try {
    return adopt(run_released(threads, work), shape);
  } catch (const SimulationError& error) {
    return py::make_tuple(error.cause, error.state, error.value, error.time);
  }
}

py::object run_simulation(const Model& model, const Array& parameters, std::size_t samples,
                          double dt, const Array& start, std::uint64_t seed, std::size_t paths,
                          Method method, const Array& times, const std::vector<Array>& inputs,
                          bool hidden, std::optional<double> first_hidden_value,
                          const Array& effects, Draws draws, bool may_escape, int threads) {
  const Simulation simulation = {
      samples,      dt,     copy(start),        seed,          paths,     method, copy(times),
      copy(inputs), hidden, first_hidden_value, copy(effects), may_escape};
  const auto work = [&](const Execution& execution) {
    return simulate(model, view(parameters), simulation, draws, execution);
  };
  return or_failure(threads, work, {paths, samples, model.equations.size()});
}

py::object run_exits(const Model& model, const Array& parameters,
                     const std::vector<Expression>& margins, const Array& start, double dt,
                     double horizon, std::size_t paths, std::uint64_t seed, double start_time,
                     int threads) {
  const Exit exit = {margins, copy(start), dt, horizon, paths, seed, start_time};
  const auto work = [&](const Execution& execution) {
    return simulate_exits(model, view(parameters), exit, execution);
  };
  return or_failure(threads, work, {paths});
}

}  // namespace

void bind_simulate(py::module_& module) {
  using Cause = SimulationError::Cause;
  py::enum_<Cause>(module, "Cause")
      .value("diverged", Cause::diverged)
      .value("invalid_term", Cause::invalid_term)
      .value("too_stiff", Cause::too_stiff);
  py::enum_<Draws>(module, "Draws")
      .value("in_turn", Draws::in_turn)
      .value("counter_based", Draws::counter_based)
      .value("by_place", Draws::by_place);
  module.def("simulate", run_simulation);
  module.def("simulate_exits", run_exits);
}

}  // namespace levyfit::bindings
