#include "convert.hpp"
#include "simd/team.hpp"

namespace {

void explain_lack_of_memory(std::exception_ptr failure) {
  constexpr const char* kText = "There is not enough memory. Ask for fewer samples or paths.";
  try {
    if (failure) std::rethrow_exception(failure);
  } catch (const std::bad_alloc&) {
    PyErr_SetString(PyExc_MemoryError, kText);
  } catch (const std::length_error&) {
    PyErr_SetString(PyExc_MemoryError, kText);
  }
}

}  // namespace

PYBIND11_MODULE(_core, module) {
  using namespace levyfit;
  unpin_caller();
  pybind11::register_local_exception_translator(explain_lack_of_memory);
  module.def("instruction_set", instruction_set);
  module.def("instruction_sets", instruction_sets);
  module.def("default_threads", default_threads);
  module.def("version", [] { return LEVYFIT_VERSION; });
  module.def("compiler", compiler);
  using bindings::Stop;
  pybind11::class_<Stop, std::shared_ptr<Stop>>(module, "Stop")
      .def(pybind11::init<>())
      .def("watch", [](std::shared_ptr<Stop> self) { Stop::watched = std::move(self); })
      .def("request", [](Stop& self) { self.requested = true; });
  bindings::bind_stable(module);
  bindings::bind_model(module);
  bindings::bind_noise(module);
  bindings::bind_forward(module);
  bindings::bind_curve(module);
  bindings::bind_search(module);
  bindings::bind_evaluator(module);
  bindings::bind_fit(module);
  bindings::bind_simulate(module);
}
