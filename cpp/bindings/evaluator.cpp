#include "evaluator/evaluator.hpp"

#include "convert.hpp"
#include "fit/hessian.hpp"
#include "likelihood/transitions.hpp"
#include "transition/method.hpp"

namespace levyfit::bindings {
namespace {

using Kind = Request::Kind;

std::shared_ptr<Evaluator> create(const Model& model, const std::vector<Array>& states, double dt,
                                  const Array& times, const std::vector<Array>& inputs,
                                  std::vector<std::size_t> starts, Method method,
                                  double refinement) {
  Series series = {copy(states), dt, copy(times), copy(inputs), std::move(starts)};
  const Released released;
  // pybind11 cannot hold a pointer to const. The cast is safe, as no method modifies an Evaluator.
  return std::const_pointer_cast<Evaluator>(
      make_evaluator(model, std::move(series), method, refinement));
}

py::array_t<bool> whole(const std::vector<Array>& at_both_ends,
                        const std::vector<Array>& at_start) {
  std::vector<std::span<const double>> views[2];
  for (const Array& column : at_both_ends) views[0].push_back(view(column));
  for (const Array& column : at_start) views[1].push_back(view(column));
  return as_mask(whole_transitions(views[0], views[1]));
}

template <auto kMark>
py::array_t<bool> marked(const Evaluator& self) {
  py::array_t<bool> mask(self.row_count() - 1);
  (self.*kMark)({mask.mutable_data(), self.row_count() - 1});
  return mask;
}

Totals evaluate(const Evaluator& self, const Array& parameters, const Request& request,
                int threads) {
  return run_released(threads, [&](const Execution& execution) {
    return self.evaluate(view(parameters), request, execution);
  });
}

double value(const Evaluator& self, const Array& parameters, int threads) {
  return evaluate(self, parameters, {Kind::value}, threads).value;
}

Array gradient(const Evaluator& self, const Array& parameters, int threads) {
  return adopt(evaluate(self, parameters, {Kind::gradient}, threads).gradient, {parameters.size()});
}

/// The per-sample output (Request::points) of a request of kind `kKind`: an array with a column for
/// each sample, and `kRows` rows plus `kRowsPerState` for each state.
template <Kind kKind, std::size_t kRows, std::size_t kRowsPerState>
Array by_point(const Evaluator& self, const Array& parameters, int threads) {
  Array result({kRows + kRowsPerState * self.series().states.size(), self.row_count()});
  evaluate(self, parameters, {kKind, {}, writable(result)}, threads);
  return result;
}

/// The predictive distribution function, for a model with one state: entry i is the probability
/// that sample i + 1 lies below trials[i], given the earlier samples.
Array probabilities_below(const Evaluator& self, const Array& parameters, const Array& trials,
                          int threads) {
  const std::size_t rows = self.row_count();
  if (self.series().states.size() != 1 || view(trials).size() + 1 != rows) {
    throw std::invalid_argument("Give one state, and a trial for each row but the last.");
  }
  std::vector<double> points(3 * rows);
  evaluate(self, parameters, {.kind = Kind::residuals, .points = points, .trials = view(trials)},
           threads);
  return adopt(std::vector(points.end() - rows, points.end() - 1), {rows - 1});
}

Array by_row(const Evaluator& self, std::vector<double> points) {
  const std::size_t count = points.size() / self.row_count();
  return adopt(std::move(points), {count, self.row_count()});
}

template <auto kSmooth>
Array quantiles(const Evaluator& self, const Array& parameters, const Array& probabilities,
                int threads) {
  const auto work = [&](const Execution& execution) {
    return (self.*kSmooth)(view(parameters), view(probabilities), execution);
  };
  return by_row(self, run_released(threads, work));
}

template <auto kSmooth>
Array smoothed(const Evaluator& self, const Array& parameters, int threads) {
  const auto work = [&](const Execution& execution) {
    return (self.*kSmooth)(view(parameters), execution);
  };
  return by_row(self, run_released(threads, work));
}

/// A row for each trajectory: the posterior means, covariances and skewnesses of its effects.
Array random_effects(const Evaluator& self, const Array& parameters, int threads) {
  const auto found = run_released(threads, [&](const Execution& execution) {
    return self.random_effects(view(parameters), execution);
  });
  std::vector<double> rows;
  for (const auto& [mean, covariance, skewness] : found) {
    for (const auto* part : {&mean, &covariance, &skewness})
      rows.insert(rows.end(), part->begin(), part->end());
  }
  const std::size_t size = self.scheme().dynamics().effects.size();
  return adopt(std::move(rows), {found.size(), size * (size + 2)});
}

Array whole_hessian(const Evaluator& self, const Array& parameters, int threads) {
  const auto work = [&](const Execution& execution) {
    return hessian(self, view(parameters), execution);
  };
  return adopt(run_released(threads, work), {parameters.size(), parameters.size()});
}

}  // namespace

void bind_evaluator(py::module_& module) {
  using Self = const Evaluator&;
  py::register_local_exception<NoTransitions>(module, "NoTransitionsError", PyExc_ValueError);
  py::register_local_exception<UnservedModel>(module, "UnservedModelError", PyExc_ValueError);
  py::register_local_exception<UnservedSampling>(module, "UnservedSamplingError", PyExc_ValueError);
  module.def("whole_transitions", whole);
  module.def("make_evaluator", create);
  py::class_<Evaluator, std::shared_ptr<Evaluator>>(module, "Evaluator")
      .def_property_readonly("crossing_is_exact",
                             [](Self self) { return self.scheme().crossing_is_exact(); })
      .def_property_readonly("exact_with_substeps",
                             [](Self self) { return self.scheme().exact_with_substeps(); })
      .def_property_readonly("exact", [](Self self) { return self.scheme().exact(); })
      .def_property_readonly("has_nodes", [](Self self) { return self.traits().has_nodes; })
      .def_property_readonly("hides_state", [](Self self) { return self.traits().hides_state; })
      .def_property_readonly("gives_variates",
                             [](Self self) { return self.traits().gives_variates; })
      .def_property_readonly("gives_moments", [](Self self) { return self.traits().gives_moments; })
      .def("transition_count", &Evaluator::transition_count)
      .def("first_count", [](Self self) { return self.first_terms().size(); })
      .def("outside", &Evaluator::outside)
      .def("counted", marked<&Evaluator::mark_counted>)
      .def("sampled", marked<&Evaluator::mark_sampled>)
      .def("resolved_share",
           [](Self self, const Array& at) { return self.resolved_share(view(at)); })
      .def("work", [](Self self, const Array& at) { return self.work(view(at)); })
      .def("value", value)
      .def("gradient", gradient)
      .def("hessian", whole_hessian)
      .def("log_densities", by_point<Kind::value, 1, 0>)
      .def("variates", by_point<Kind::variates, 0, 1>)
      .def("residuals", by_point<Kind::residuals, 1, 2>)
      .def("probabilities_below", probabilities_below)
      .def("random_effects", random_effects)
      .def("smooth", quantiles<&Evaluator::smooth>)
      .def("smooth_wandering", quantiles<&Evaluator::smooth_wandering>)
      .def("smooth_regimes", smoothed<&Evaluator::smooth_regimes>)
      .def("smooth_moments", smoothed<&Evaluator::smooth_moments>);
}

}  // namespace levyfit::bindings
