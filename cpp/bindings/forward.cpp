#include "levyfit/forward.hpp"

#include "convert.hpp"
#include "grid/forced_exit.hpp"

namespace levyfit::bindings {
namespace {

/// The values and their errors, each in the shape of `points`.
py::tuple to_arrays(Solution solution, const Array& points) {
  const std::vector<py::ssize_t> shape(points.shape(), points.shape() + points.ndim());
  return py::make_tuple(adopt(std::move(solution.values), shape),
                        adopt(std::move(solution.errors), shape));
}

StationaryDensity stationary(const Model& model, const Array& parameters, Bulk bulk, double low,
                             double high) {
  return run_released(1, [&](const Execution& execution) {
    return StationaryDensity(model, view(parameters), bulk, low, high, execution);
  });
}

py::tuple exits(const Model& model, const Array& parameters, Bulk bulk, double low, double high,
                const Array& starts, std::optional<double> start_time, bool is_rough) {
  const auto work = [&](const Execution& execution) {
    if (!start_time)
      return exit_times(model, view(parameters), bulk, low, high, view(starts), execution);
    return forced_exit_times(model, view(parameters),
                             {bulk, low, high, view(starts), *start_time, is_rough}, execution);
  };
  return to_arrays(run_released(1, work), starts);
}

py::tuple to_matrices(Solution solution, std::size_t rows, std::size_t columns) {
  return py::make_tuple(adopt(std::move(solution.values), {rows, columns}),
                        adopt(std::move(solution.errors), {rows, columns}));
}

py::tuple survivals(const Model& model, const Array& parameters, Bulk bulk, double low, double high,
                    const Array& starts, const Array& times, std::optional<double> start_time,
                    bool is_rough) {
  const auto work = [&](const Execution& execution) {
    if (!start_time)
      return survival(model, view(parameters), bulk, low, high, view(starts), view(times),
                      execution);
    return forced_survival(model, view(parameters),
                           {bulk, low, high, view(starts), *start_time, is_rough}, view(times),
                           execution);
  };
  return to_matrices(run_released(1, work), times.size(), starts.size());
}

py::tuple ahead(const Model& model, const Array& parameters, const Array& starts, double dt,
                std::size_t steps, const Array& probabilities) {
  const auto work = [&](const Execution& execution) {
    return quantiles_ahead_of_any(model, view(parameters), view(starts), dt, steps,
                                  view(probabilities), execution);
  };
  return to_matrices(run_released(1, work), steps, probabilities.size());
}

}  // namespace

void bind_forward(py::module_& module) {
  using Self = const StationaryDensity&;
  py::register_local_exception<NoSolution>(module, "NoSolutionError", PyExc_ValueError);
  py::class_<Bulk>(module, "Bulk").def(py::init<double, double>());
  py::class_<StationaryDensity>(module, "StationaryDensity")
      .def(py::init(&stationary))
      .def("log_density",
           [](Self self, const Array& x) { return to_arrays(self.log_density(view(x)), x); })
      .def("nodes", [](Self self) { return Array(py::cast(self.nodes())); });
  module.def("exit_times", exits);
  module.def("survival", survivals);
  module.def("quantiles_ahead", ahead);
}

}  // namespace levyfit::bindings
