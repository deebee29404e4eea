#include "convert.hpp"
#include "search/explore.hpp"

namespace levyfit::bindings {
namespace {

using namespace search;

std::vector<Vector> rows_of(const Array& matrix) {
  std::vector<Vector> rows;
  for (py::ssize_t i = 0; i < matrix.shape(0); ++i) {
    const double* row = matrix.data() + i * matrix.shape(1);
    rows.emplace_back(row, row + matrix.shape(1));
  }
  return rows;
}

Term make_term(const Curve& curve, const Curve* slope, bool logarithmic, const Array& lower,
               const Array& upper, std::vector<int> powers, const Array& roughness,
               std::vector<CauchyPrior> cauchy_priors) {
  return {&curve,
          slope,
          logarithmic,
          copy(lower),
          copy(upper),
          std::move(powers),
          rows_of(roughness),
          std::move(cauchy_priors)};
}

/// Runs the global search. Returns the parameter values of each rival, `sure` and `faint`: see
/// Findings.
auto run_exploration(const Term& term, const Array& columns, const Array& targets,
                     const Array& weights, Positions free, int column,
                     std::vector<Feature> features, const std::vector<Array>& draws,
                     std::uint64_t seed, bool hasty, const Array& steps) {
  Points points{rows_of(columns), copy(targets), copy(weights)};
  const Exploration exploration{std::move(free), {column},   std::move(features), copy(draws), seed,
                                hasty,           copy(steps)};
  const Findings found = run_released(1, [&](const Execution& execution) {
    return explore(term, std::move(points), exploration, execution);
  });
  std::vector<Vector> rivals;
  for (const Candidate& rival : found.rivals) rivals.push_back(rival.values);
  return std::tuple(rivals, found.sure, found.faint);
}

}  // namespace

void bind_search(py::module_& module) {
  py::class_<CauchyPrior>(module, "CauchyPrior").def(py::init<int, bool, double, double>());
  py::class_<Term>(module, "SearchedTerm")
      .def(py::init(&make_term), py::keep_alive<1, 2>(), py::keep_alive<1, 3>());
  py::class_<Binning>(module, "Binning").def(py::init<int, Positions>());
  py::class_<Feature>(module, "Feature").def(py::init<Positions, Positions, Positions, Binning>());
  module.attr("UNBINNED") = kUnbinned;
  module.def("explore", run_exploration);
}

}  // namespace levyfit::bindings
