#include "graph/curve.hpp"

#include <numeric>

#include "convert.hpp"

namespace levyfit::bindings {
namespace {

std::vector<const double*> row_pointers(const Array& columns) {
  std::vector<const double*> pointers;
  for (py::ssize_t i = 0; i < columns.shape(0); ++i)
    pointers.push_back(columns.data() + i * columns.shape(1));
  return pointers;
}

/// The values in row 0; with `jacobian`, their derivative in each parameter in the rows below.
Array evaluate(const Curve& curve, const Array& parameters, const Array& columns, bool jacobian) {
  const py::ssize_t length = columns.shape(1);
  std::vector<int> wanted(jacobian ? parameters.size() : 0);
  std::iota(wanted.begin(), wanted.end(), 0);
  Array result({1 + std::ssize(wanted), length});
  const std::span<double> out = writable(result);
  curve.evaluate(view(parameters), row_pointers(columns), out.first(length), wanted,
                 out.data() + length);
  return result;
}

Array invert(const Curve& curve, const Array& parameters, const Array& columns,
             const Array& targets) {
  return adopt(curve.invert(view(parameters), row_pointers(columns), view(targets)),
               {targets.size()});
}

}  // namespace

void bind_curve(py::module_& module) {
  py::class_<Curve>(module, "Curve")
      .def(py::init<const Expression&, int, int, int, std::optional<int>>())
      .def("evaluate", evaluate)
      .def("invert", invert);
}

}  // namespace levyfit::bindings
