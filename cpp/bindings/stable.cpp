#include "levyfit/stable.hpp"

#include "convert.hpp"
#include "stable/guess.hpp"

namespace levyfit::bindings {

void bind_stable(py::module_& module) {
  using namespace stable;
  py::enum_<Parameterization>(module, "Parameterization")
      .value("S0", Parameterization::s0)
      .value("S1", Parameterization::s1);
  py::enum_<Function>(module, "Function")
      .value("logpdf", Function::logpdf)
      .value("pdf", Function::pdf)
      .value("cdf", Function::cdf)
      .value("sf", Function::sf)
      .value("ppf", Function::ppf)
      .value("logcdf", Function::logcdf)
      .value("logsf", Function::logsf)
      .value("isf", Function::isf);

  module.def("stable_evaluate", [](Function function, const Array& x, const Array& alpha,
                                   const Array& beta, const Array& loc, const Array& scale,
                                   Parameterization parameterization, py::ssize_t size,
                                   int threads) {
    const Distributions all = {view(alpha), view(beta), view(loc), view(scale), parameterization};
    Array result(size);
    run_released(threads, [&, out = writable(result)](const Execution& execution) {
      evaluate_each(function, all, view(x), out, execution);
    });
    return result;
  });

  module.def("stable_sample", [](std::uint64_t seed, const Array& alpha, const Array& beta,
                                 const Array& loc, const Array& scale,
                                 Parameterization parameterization, py::ssize_t size, int threads) {
    const Distributions all = {view(alpha), view(beta), view(loc), view(scale), parameterization};
    Array result(size);
    run_released(threads, [&, out = writable(result)](const Execution& execution) {
      sample_each(all, seed, out, execution);
    });
    return result;
  });

  module.def("skew_shift", skew_shift);
  module.def("guess_law", [](const Array& sample) {
    const auto [alpha, beta, scale] = guess_law(view(sample));
    return py::make_tuple(alpha, beta, scale);
  });
}

}  // namespace levyfit::bindings
