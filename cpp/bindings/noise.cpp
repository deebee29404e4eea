#include "convert.hpp"
#include "levyfit/model.hpp"
#include "noise/mixture_kernel.hpp"

namespace levyfit::bindings {

void bind_noise(py::module_& module) {
  using E = Expression;
  py::class_<GaussianNoise>(module, "GaussianNoise").def(py::init<>());
  py::class_<StableNoise>(module, "StableNoise").def(py::init<E, E, stable::Parameterization>());
  py::class_<JumpNoise>(module, "JumpNoise").def(py::init<E, E, E>());
  py::class_<TemperedNoise>(module, "TemperedNoise").def(py::init<E, E, E>());
  module.attr("MOST_JUMPS") = kMostJumps;
}

}  // namespace levyfit::bindings
