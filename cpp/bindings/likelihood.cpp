#include "convert.hpp"
#include "likelihood/hessian.hpp"

namespace levyfit::bindings {
namespace {

using Kind = Request::Kind;

/// The threads; then for the propagator its anchor, which may be empty, and its refinement.
using Options = std::tuple<int, Array, int>;

Anchor anchor_of(const Options& options) {
  return {view(std::get<1>(options)), std::get<2>(options)};
}

Likelihood create(const Model& model, const std::vector<Array>& states, double dt,
                  const Array& times, const std::vector<Array>& inputs, Method method) {
  Series series = {copy(states), dt, copy(times), copy(inputs)};
  const py::gil_scoped_release released;
  return {model, std::move(series), method};
}

py::array_t<bool> counted(const Likelihood& self) {
  const Transitions& transitions = self.engine().transitions();
  py::array_t<bool> mask(transitions.row_count() - 1);
  transitions.mark_counted({mask.mutable_data(), transitions.row_count() - 1});
  return mask;
}

Totals evaluate(const Likelihood& self, const Array& parameters, Request request,
                const Options& options) {
  request.anchor = anchor_of(options);
  return run_released(std::get<0>(options), [&](const Execution& execution) {
    return self.engine().evaluate(view(parameters), request, execution);
  });
}

py::ssize_t count_directions(const Array& parameters, const Array& directions) {
  if (directions.shape(1) != parameters.size()) {
    throw py::value_error("A direction needs an entry for each parameter.");
  }
  return directions.shape(0);
}

double value(const Likelihood& self, const Array& parameters, const Options& options) {
  return evaluate(self, parameters, {Kind::value}, options).value;
}

py::tuple gradient(const Likelihood& self, const Array& parameters, const Options& options) {
  const Totals totals = evaluate(self, parameters, {Kind::gradient}, options);
  return py::make_tuple(totals.value, Array(parameters.size(), totals.gradient.data()));
}

py::tuple information(const Likelihood& self, const Array& parameters, const Array& directions,
                      const Options& options) {
  const py::ssize_t size = count_directions(parameters, directions);
  const Totals totals = evaluate(self, parameters, {Kind::information, view(directions)}, options);
  return py::make_tuple(totals.value, Array(parameters.size(), totals.gradient.data()),
                        Array({size, size}, totals.information.data()));
}

Array points(const Likelihood& self, const Array& parameters, const Options& options) {
  Array result({1 + self.engine().state_count(), self.engine().transitions().row_count()});
  evaluate(self, parameters, {Kind::points, {}, writable(result)}, options);
  return result;
}

Array curvature_along(const Likelihood& self, const Array& parameters, const Array& directions,
                      const Options& options) {
  const py::ssize_t size = count_directions(parameters, directions);
  const auto work = [&](const Execution& execution) {
    return curvature(self.engine(), view(parameters), view(directions), anchor_of(options),
                     execution);
  };
  return adopt(run_released(std::get<0>(options), work), {size, size});
}

Array whole_hessian(const Likelihood& self, const Array& parameters, const Options& options) {
  const auto work = [&](const Execution& execution) {
    return self.hessian(view(parameters), execution);
  };
  return adopt(run_released(std::get<0>(options), work), {parameters.size(), parameters.size()});
}

}  // namespace

void bind_likelihood(py::module_& module) {
  using Self = const Likelihood&;
  py::register_local_exception<NoTransitions>(module, "NoTransitionsError", PyExc_ValueError);
  py::class_<Likelihood>(module, "Likelihood")
      .def(py::init(&create))
      .def("transition_count", &Likelihood::transition_count)
      .def("counted", counted)
      .def("gaps", [](Self self) { return self.engine().transitions().gaps(); })
      .def("outside", [](Self self) { return self.engine().transitions().outside(); })
      .def("exact", [](Self self) { return self.engine().exact(); })
      .def("owners", [](Self self) { return self.engine().owners(); })
      .def("share_on_grid",
           [](Self self, const Array& at) { return self.engine().share_on_grid(view(at)); })
      .def("value", value)
      .def("gradient", gradient)
      .def("information", information)
      .def("points", points)
      .def("curvature", curvature_along)
      .def("hessian", whole_hessian);
}

}  // namespace levyfit::bindings
