#include <utility>

#include "convert.hpp"
#include "fit/ascent.hpp"
#include "fit/extent.hpp"
#include "fit/maximise.hpp"
#include "fit/maximum.hpp"
#include "fit/resume.hpp"
#include "fit/sample.hpp"
#include "fit/serial_dependence.hpp"
#include "fit/size_dependence.hpp"
#include "simd/select.hpp"

namespace levyfit::bindings {
namespace {

using fitting::Ascent, fitting::Iterate, fitting::Link, fitting::Maximum, fitting::Objective,
    fitting::Problem, fitting::Region, fitting::Ridge;
using Kind = Request::Kind;

Dense as_dense(const Array& matrix) {
  return {static_cast<std::size_t>(matrix.shape(0)), static_cast<std::size_t>(matrix.shape(1)),
          copy(matrix)};
}

Array as_array(const Dense& matrix) {
  return Array({matrix.height, matrix.width}, matrix.entries.data());
}

Array as_array(const std::vector<double>& values) { return Array(values.size(), values.data()); }

void bind_objective(py::module_& module) {
  const auto evaluate = [](const Objective& self, const Array& values, Kind kind, int threads) {
    return run_released(threads, [&](const Execution& execution) {
      return self.evaluate(view(values), {kind}, execution);
    });
  };
  py::class_<Objective>(module, "Objective")
      .def(py::init([](const Evaluator& evaluator, const Array& rows, std::vector<bool> logged) {
             return Objective(evaluator, {as_dense(rows), std::move(logged)});
           }),
           py::keep_alive<1, 2>())
      .def("penalty",
           [](const Objective& self, const Array& values) { return self.penalty(view(values)); })
      .def("value", [=](const Objective& self, const Array& values,
                        int threads) { return evaluate(self, values, Kind::value, threads).value; })
      .def("gradient",
           [=](const Objective& self, const Array& values, int threads) {
             return as_array(evaluate(self, values, Kind::gradient, threads).gradient);
           })
      .def("score_products",
           [](const Objective& self, const Array& values, const Array& directions, int threads) {
             return as_array(run_released(threads, [&](const Execution& execution) {
               return self.score_products(view(values), as_dense(directions), execution);
             }));
           });
}

/// Expresses the maximum of a submodel in the parameters of a larger model, whose values are
/// `values`. Parameter k of the submodel is at positions[k]; the others are treated as fixed.
Maximum embedded(Maximum maximum, const std::vector<std::size_t>& positions, const Array& values) {
  const auto spread = [&](const auto& own, auto&& out) {
    for (std::size_t k = 0; k < positions.size(); ++k) out[positions.at(k)] = own[k];
  };
  const std::size_t size = values.size();
  for (Dense* rows : {&maximum.directions, &maximum.flat, &maximum.factor}) {
    const Dense own = std::exchange(*rows, Dense(rows->height, size));
    for (std::size_t row = 0; row < own.height; ++row) spread(own[row], (*rows)[row]);
  }
  for (auto* part : {&maximum.gradient, &maximum.norms}) {
    spread(std::exchange(*part, std::vector<double>(size)), *part);
  }
  spread(std::exchange(maximum.pinned, std::vector<bool>(size)), maximum.pinned);
  maximum.values = copy(values);
  maximum.nodes = nullptr;
  return maximum;
}

void bind_points(py::module_& module) {
  py::class_<Iterate>(module, "Iterate")
      .def_readonly("loglik", &Iterate::loglik)
      .def_property_readonly("predicted_gain", &Iterate::predicted_gain)
      .def_property_readonly("values", [](const Iterate& self) { return as_array(self.values); })
      .def_property_readonly("directions",
                             [](const Iterate& self) { return as_array(self.directions); })
      .def_property_readonly(
          "errors", [](const Iterate& self) { return as_array(self.directions.column_norms()); })
      .def_property_readonly("flat", [](const Iterate& self) { return as_array(self.flat); })
      .def_property_readonly("pinned", [](const Iterate& self) { return as_mask(self.pinned); });
  py::class_<Maximum, Iterate>(module, "Maximum")
      .def(py::init(
          [](const Iterate& at) { return Maximum{at, Dense(0, at.values.size()), false, false}; }))
      .def("embedded", embedded)
      .def_readonly("stationary", &Maximum::stationary)
      .def_readonly("verified", &Maximum::verified)
      .def_property_readonly("factor", [](const Maximum& self) { return as_array(self.factor); })
      .def_property_readonly(
          "errors", [](const Maximum& self) { return as_array(self.factor.column_norms()); });
}

/// A Problem that Python keeps between calls. An Execution is valid for only one call, so this
/// stores the thread count and makes a new Execution each time.
struct Maximiser {
  template <class Work>
  auto run(Work work) const {
    return run_released(threads, [&](const Execution& execution) {
      return work(Problem{objective, region, execution, most_work});
    });
  }

  const Objective& objective;
  Region region;
  int threads;
  double most_work;
  /// A placeholder for the Problem inside an Ascent, which scipy drives. Ascent::evaluate gets the
  /// real Execution with each call.
  Execution idle = {};
};

void bind_maximiser(py::module_& module) {
  using Self = const Maximiser&;
  py::enum_<Link>(module, "Link")
      .value("identity", Link::identity)
      .value("log", Link::log)
      .value("reciprocal", Link::reciprocal);
  py::class_<Ridge>(module, "Ridge")
      .def(py::init<std::size_t, std::size_t, decltype(Ridge::scales), double>());
  module.def("along_ridges",
             [](const std::vector<Ridge>& ridges, const Array& origin, const Array& direction) {
               const fitting::RidgeCoordinates coordinates(ridges, view(origin));
               std::vector<double> end = copy(direction);
               coordinates.convert_direction(end);
               add_scaled(end, 1, view(origin));
               return as_array(coordinates.to_parameters(std::move(end)));
             });
  py::class_<Ascent>(module, "Ascent")
      .def_property_readonly("best", [](const Ascent& self) { return self.best(); })
      .def("limits",
           [](const Ascent& self) {
             const auto [normals, room] = self.chart().limits();
             return py::make_tuple(as_array(normals), as_array(room));
           })
      .def("evaluate", [](Ascent& self, const Array& u, int threads) {
        const auto [gain, slope] = run_released(
            threads, [&](const Execution& execution) { return self.evaluate(copy(u), execution); });
        return py::make_tuple(gain, as_array(slope));
      });
  py::class_<Maximiser>(module, "Maximiser")
      .def(py::init([](const Objective& objective, const Array& lower, const Array& upper,
                       std::vector<Link> links, std::vector<Ridge> ridges, int threads,
                       double most_work) {
             return Maximiser{objective,
                              {copy(lower), copy(upper), std::move(links), std::move(ridges)},
                              threads,
                              most_work};
           }),
           py::keep_alive<1, 2>())
      .def("whiten",
           [](Self self, const Array& values) {
             return self.run([&](const Problem& problem) { return whiten(problem, copy(values)); });
           })
      .def("maximise",
           [](Self self, const Iterate& from, double to_beat, bool roughly) {
             const auto aim = roughly ? fitting::Aim::height : fitting::Aim::tolerance;
             return self.run(
                 [&](const Problem& problem) { return maximise(problem, from, to_beat, aim); });
           })
      .def("verify",
           [](Self self, const Iterate& at) {
             return self.run([&](const Problem& problem) { return verify(problem, at); });
           })
      .def("resume",
           [](Self self, const Maximum& maximum) {
             return self.run([&](const Problem& problem) { return resume(problem, maximum); });
           })
      .def("follow",
           [](Self self, const Maximum& maximum, const Iterate& start) {
             return self.run(
                 [&](const Problem& problem) { return follow(problem, maximum, start); });
           })
      .def("fit_regular",
           [](Self self, const Array& known) {
             return self.run(
                 [&](const Problem& problem) { return fit_regular(problem, copy(known)); });
           })
      .def(
          "ascent",
          [](Self self, const Iterate& from) {
            return Ascent({self.objective, self.region, self.idle}, from, from.directions);
          },
          py::keep_alive<0, 1>());
}

}  // namespace

void bind_fit(py::module_& module) {
  bind_objective(module);
  bind_points(module);
  bind_maximiser(module);
  module.attr("TOLERANCE") = fitting::kTolerance;
  module.attr("NEARLY_THERE") = fitting::kNearlyThere;
  module.attr("SAMPLE_SIZE") = fitting::kSampleSize;
  module.def("sample", [](const Evaluator& evaluator, std::size_t most) {
    const std::vector<std::size_t> rows = fitting::spread_rows(evaluator, most);
    py::array_t<py::ssize_t> indices(rows.size());
    std::ranges::copy(rows, indices.mutable_data());
    fitting::Sample sample(evaluator.series(), rows);
    // Drop the columns of the random effects and the hidden value, which precede the time. Python
    // knows only the user's states and inputs.
    const Dynamics& dynamics = evaluator.scheme().dynamics();
    const std::size_t unseen = dynamics.effects.size() + bool(dynamics.variation);
    const auto time = sample.columns.entries.end() - rows.size();
    sample.columns.entries.erase(time - unseen * rows.size(), time);
    sample.columns.height -= unseen;
    return py::make_tuple(indices, as_array(sample.columns), as_array(sample.steps));
  });
  module.def("far_returns", [](const Array& states, const Array& increments) {
    return as_mask(fitting::far_returns(as_dense(states), as_dense(increments)));
  });
  module.def("order_statistics", [](const Array& matrix, const std::vector<std::size_t>& ranks) {
    Dense rows = as_dense(matrix);
    py::tuple found(rows.height);
    for (std::size_t k = 0; k < rows.height; ++k) {
      std::vector<double> own;
      for (const std::size_t rank : ranks) own.push_back(ranked(rows[k], rank));
      found[k] = py::tuple(py::cast(own));
    }
    return found;
  });
  module.def("extent_of", [](const Array& values) {
    const auto [low, high, largest_move, ties] = fitting::extent_of(view(values));
    return py::make_tuple(low, high, largest_move, ties);
  });
  module.def("compress_tails", [](const Array& residuals, double bulk) {
    Array compressed(residuals.size(), residuals.data());
    const double size = fitting::compress_tails(writable(compressed), bulk);
    return py::make_tuple(compressed, size);
  });
  module.def("partial_correlation", [](const Array& scores, const Array& starts) {
    const auto [value, z] = fitting::partial_correlation(view(scores), view(starts));
    return py::make_tuple(value, z);
  });
  module.def("size_dependence",
             [](const Array& scores, const Array& starts,
                const py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>& owners,
                bool may_have_error) {
               if (starts.size() < scores.size() || owners.size() < scores.size()) {
                 throw std::invalid_argument("Each residual needs a start and an owner.");
               }
               const auto [recent, trajectory, state] =
                   fitting::size_dependence(view(scores), view(starts),
                                            {owners.data(), view(scores).size()}, may_have_error);
               return py::make_tuple(recent, trajectory, state);
             });
  module.attr("SIZE_MEMORIES") = fitting::SizeDependence::kMemories;
  module.def("serial_dependence", [](const Array& residuals, std::size_t lags, double extreme) {
    const auto found = fitting::serial_dependence(view(residuals), lags, extreme);
    return py::make_tuple(as_array(found.correlations), as_array(found.pairs), found.count,
                          found.reversals);
  });
}

}  // namespace levyfit::bindings
