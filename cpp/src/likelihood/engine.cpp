#include "likelihood/engine.hpp"

#include <algorithm>
#include <stdexcept>

#include "likelihood/pass.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// For each law: the table at a point, and those on both sides of it.
constexpr std::size_t kTablesPerLaw = 3;

const Model& checked(const Model& model, const Series& series) {
  if (series.states.size() != model.equations.size()) {
    throw std::invalid_argument("The series needs a column of states for each equation.");
  }
  return model;
}

/// A batch fits one model to series after series, and compiling costs a tenth of a short fit.
std::shared_ptr<const Scheme> compile_or_recall(const Model& model, Method method, int inputs,
                                                double dt) {
  // Holding the model keeps the addresses of its trees from being used again.
  thread_local Model held;
  thread_local std::tuple<Method, int, double> settings;
  thread_local std::shared_ptr<const Scheme> scheme;
  if (!scheme || settings != std::tie(method, inputs, dt) || identity(held) != identity(model)) {
    scheme = std::make_shared<const Scheme>(model, method, inputs, dt, false);
    held = model;
    settings = {method, inputs, dt};
  }
  return scheme;
}

}  // namespace

Likelihood::Engine::Engine(const Model& model, Series series, Method method, double refinement)
    : model_(checked(model, series)),
      method_(method),
      inputs_(static_cast<int>(series.inputs.size())),
      dt_(series.dt),
      shared_scheme_(compile_or_recall(model, method, inputs_, dt_)),
      scheme_(*shared_scheme_),
      transitions_(std::move(series), scheme_.graph()),
      tables_(kTablesPerLaw * scheme_.graph().laws().size(), transitions_.size()) {
  // Where the flow is exact, a grid could only lose digits.
  if (method == Method::propagator && !scheme_.exact()) {
    propagated_.emplace(model, scheme_.graph(), transitions_, dt_, refinement);
  }
}

double Likelihood::Engine::share_on_grid(Parameters parameters) const {
  return propagated_ ? propagated_->share_on_grid(parameters) : 1;
}

Totals Likelihood::Engine::evaluate_by(const Scheme& scheme, const Transitions& transitions,
                                       Parameters parameters, const Request& request,
                                       const Execution& execution) const {
  Constants constants(scheme.graph(), parameters);
  if (!all_finite(parameters) || !scheme.dynamics().in_range(constants)) return {kNaN};
  if (scheme.dynamics().needs_general(constants)) {
    if (const std::lock_guard lock(mutex_); !general_) {
      general_.emplace(model_, method_, inputs_, dt_, true);
    }
    return evaluate_by(*general_, transitions, parameters, request, execution);
  }
  std::vector<std::shared_ptr<const LawTable>> tables;
  for (const Graph::Law& law : scheme.graph().laws()) {
    const bool used = law.use == Graph::Law::Use::density || request.kind == Request::Kind::points;
    tables.push_back(used ? tables_.get(law, constants, request.derivatives()) : nullptr);
    constants.tables.push_back(tables.back().get());
  }
  return run_pass(scheme, transitions, constants, request, execution);
}

Totals Likelihood::Engine::evaluate(Parameters parameters, const Request& request,
                                    const Execution& execution) const {
  std::ranges::fill(request.points, kNaN);
  const auto by_scheme = [&](const Transitions& transitions, const Request& asked) {
    return evaluate_by(scheme_, transitions, parameters, asked, execution);
  };
  Totals totals = propagated_ ? propagated_->evaluate(by_scheme, parameters, request)
                              : by_scheme(transitions_, request);
  if (std::isfinite(totals.value)) return totals;
  const std::size_t directions =
      request.directions.size() / std::max<std::size_t>(parameters.size(), 1);
  return {-kInfinity, std::vector(parameters.size(), kNaN),
          std::vector(directions * directions, kNaN)};
}

}  // namespace levyfit
