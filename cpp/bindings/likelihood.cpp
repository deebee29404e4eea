#include "convert.hpp"
#include "likelihood/hessian.hpp"
#include "transition/method.hpp"

namespace levyfit::bindings {
namespace {

using Kind = Request::Kind;
using Engine = Likelihood::Engine;

std::unique_ptr<Engine> create(const Model& model, const std::vector<Array>& states, double dt,
                               const Array& times, const std::vector<Array>& inputs, Method method,
                               double refinement) {
  Series series = {copy(states), dt, copy(times), copy(inputs)};
  const Released released;
  return std::make_unique<Engine>(model, std::move(series), method, refinement);
}

py::array_t<bool> whole(const std::vector<Array>& at_both_ends,
                        const std::vector<Array>& at_start) {
  std::vector<std::span<const double>> views[2];
  for (const Array& column : at_both_ends) views[0].push_back(view(column));
  for (const Array& column : at_start) views[1].push_back(view(column));
  const std::vector<char> found = whole_transitions(views[0], views[1]);
  py::array_t<bool> mask(found.size());
  std::ranges::copy(found, mask.mutable_data());
  return mask;
}

py::array_t<bool> counted(const Engine& self) {
  py::array_t<bool> mask(self.row_count() - 1);
  self.mark_counted({mask.mutable_data(), self.row_count() - 1});
  return mask;
}

Totals evaluate(const Engine& self, const Array& parameters, const Request& request, int threads) {
  return run_released(threads, [&](const Execution& execution) {
    return self.evaluate(view(parameters), request, execution);
  });
}

py::ssize_t count_directions(const Array& parameters, const Array& directions) {
  if (directions.shape(1) != parameters.size()) {
    throw py::value_error("A direction needs an entry for each parameter.");
  }
  return directions.shape(0);
}

double value(const Engine& self, const Array& parameters, int threads) {
  return evaluate(self, parameters, {Kind::value}, threads).value;
}

py::tuple gradient(const Engine& self, const Array& parameters, int threads) {
  const Totals totals = evaluate(self, parameters, {Kind::gradient}, threads);
  return py::make_tuple(totals.value, Array(parameters.size(), totals.gradient.data()));
}

py::tuple information(const Engine& self, const Array& parameters, const Array& directions,
                      int threads) {
  const py::ssize_t size = count_directions(parameters, directions);
  const Totals totals = evaluate(self, parameters, {Kind::information, view(directions)}, threads);
  return py::make_tuple(totals.value, Array(parameters.size(), totals.gradient.data()),
                        Array({size, size}, totals.information.data()));
}

Array points(const Engine& self, const Array& parameters, int threads) {
  Array result({1 + 2 * self.state_count(), self.row_count()});
  evaluate(self, parameters, {Kind::points, {}, writable(result)}, threads);
  return result;
}

/// For flow and euler, without a Measurement.
Array variates(const Engine& self, const Array& parameters, int threads) {
  Array result({1 + self.state_count(), self.row_count()});
  evaluate(self, parameters, {Kind::variates, {}, writable(result)}, threads);
  return result;
}

/// Without the cost of the residuals, but only for valid parameters and no propagator.
Array log_densities(const Engine& self, const Array& parameters, int threads) {
  Array result(self.row_count());
  evaluate(self, parameters, {Kind::value, {}, writable(result)}, threads);
  return result;
}

Array smooth(const Engine& self, const Array& parameters, const Array& probabilities, int threads) {
  const auto work = [&](const Execution& execution) {
    return self.smooth(view(parameters), view(probabilities), execution);
  };
  return adopt(run_released(threads, work), {view(probabilities).size(), self.row_count()});
}

Array curvature_along(const Engine& self, const Array& parameters, const Array& directions,
                      const Array& gradient, int threads) {
  const py::ssize_t size = count_directions(parameters, directions);
  const auto work = [&](const Execution& execution) {
    return curvature(self, view(parameters), view(directions), view(gradient), execution);
  };
  return adopt(run_released(threads, work), {size, size});
}

Array whole_hessian(const Engine& self, const Array& parameters, int threads) {
  const auto work = [&](const Execution& execution) {
    return hessian(self, view(parameters), execution);
  };
  return adopt(run_released(threads, work), {parameters.size(), parameters.size()});
}

}  // namespace

void bind_likelihood(py::module_& module) {
  using Self = const Engine&;
  py::register_local_exception<NoTransitions>(module, "NoTransitionsError", PyExc_ValueError);
  py::register_local_exception<UnservedModel>(module, "UnservedModelError", PyExc_ValueError);
  py::register_local_exception<UnservedSampling>(module, "UnservedSamplingError", PyExc_ValueError);
  module.def("whole_transitions", whole);
  py::class_<Engine>(module, "Likelihood")
      .def(py::init(&create))
      .def("transition_count", &Engine::transition_count)
      .def("counted", counted)
      .def("outside", &Engine::outside)
      .def("exact", &Engine::exact)
      .def("owners", &Engine::owners)
      .def("has_grid", &Engine::has_grid)
      .def("share_on_grid",
           [](Self self, const Array& at) { return self.report_on_grid(view(at)).resolved; })
      .def("work", [](Self self, const Array& at) { return self.work(view(at)); })
      .def("value", value)
      .def("gradient", gradient)
      .def("information", information)
      .def("points", points)
      .def("variates", variates)
      .def("log_densities", log_densities)
      .def("smooth", smooth)
      .def("curvature", curvature_along)
      .def("hessian", whole_hessian);
}

}  // namespace levyfit::bindings
