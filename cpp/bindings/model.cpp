#include "levyfit/model.hpp"

#include "convert.hpp"
#include "first_state/law.hpp"

namespace levyfit::bindings {

void bind_model(py::module_& module) {
  using Operand = const Expression&;
  py::class_<Expression>(module, "Expression").def(py::init<double>());
  module.def("parameter", parameter);
  module.def("state", state);
  module.def("input", input);
  module.def("current_time", current_time);
  module.def("hidden_value", hidden_value);
  module.def("random_effect", random_effect);
  module.def("by_regime", by_regime);

  const auto unary = [&](const char* name, Expression (*function)(Operand)) {
    module.def(name, function);
  };
  unary("negative", operator-);
  unary("exp", exp);
  unary("log", log);
  unary("sqrt", sqrt);
  unary("abs", abs);
  unary("sin", sin);
  unary("cos", cos);
  unary("tanh", tanh);
  const auto binary = [&](const char* name, Expression (*function)(Operand, Operand)) {
    module.def(name, function);
  };
  binary("add", operator+);
  binary("subtract", operator-);
  binary("multiply", operator*);
  binary("divide", operator/);
  binary("power", pow);
  binary("minimum", min);
  binary("maximum", max);

  py::enum_<Extension>(module, "Extension")
      .value("linear", Extension::linear)
      .value("constant", Extension::constant);
  module.def("spline", spline);
  module.def("surface", surface);

  py::class_<Equation>(module, "Equation").def(py::init<Expression, Expression, Noise>());
  py::class_<Outliers>(module, "Outliers").def(py::init<Expression, Expression>());
  py::class_<Counts>(module, "Counts").def(py::init<Expression, std::optional<Expression>>());
  py::class_<Measurement>(module, "Measurement")
      .def(py::init<Expression, std::optional<Expression>, double, double, std::optional<Outliers>,
                    std::optional<Counts>>());
  py::class_<FlatFirst>(module, "FlatFirst").def(py::init());
  py::class_<StationaryFirst>(module, "StationaryFirst").def(py::init());
  py::class_<NormalFirst>(module, "NormalFirst")
      .def(py::init<std::vector<Expression>, std::vector<Expression>>());
  py::class_<Wandering>(module, "Wandering").def(py::init<Expression>());
  py::class_<Regimes>(module, "Regimes").def(py::init<std::vector<std::vector<Expression>>>());
  py::class_<Model>(module, "Model")
      .def(py::init([](std::vector<Equation> equations, std::vector<std::vector<Expression>> mixing,
                       std::vector<Measurement> measurements, const py::object& law, int effects,
                       FirstState first) {
        // Converted by hand: pybind11 needs a variant's first type to be default-constructible.
        std::optional<Variation> variation;
        if (py::isinstance<Wandering>(law)) variation = law.cast<Wandering>();
        if (py::isinstance<Regimes>(law)) variation = law.cast<Regimes>();
        return Model{
            std::move(equations), std::move(mixing), std::move(measurements), variation, effects,
            std::move(first)};
      }))
      .def("has_stationary_law", [](const Model& self, int inputs) {
        return has_stationary_law(Dynamics(self, inputs + unseen_of(self).count(), false));
      });
  py::enum_<Method>(module, "Method")
      .value("flow", Method::flow)
      .value("euler", Method::euler)
      .value("hermite", Method::hermite)
      .value("propagator", Method::propagator);
}

}  // namespace levyfit::bindings
