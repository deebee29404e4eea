#include "convert.hpp"

PYBIND11_MODULE(_core, module) {
  using namespace levyfit;
  module.def("instruction_set", instruction_set);
  module.def("instruction_sets", instruction_sets);
  module.def("default_threads", default_threads);
  module.def("version", [] { return LEVYFIT_VERSION; });
  module.def("compiler", compiler);
  bindings::bind_stable(module);
  bindings::bind_model(module);
  bindings::bind_noise(module);
  bindings::bind_forward(module);
  bindings::bind_curve(module);
  bindings::bind_search(module);
  bindings::bind_likelihood(module);
  bindings::bind_simulate(module);
}
