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

/// The trees of all its expressions, and its kinds of noise. Copies of a model share their trees.
std::vector<std::uintptr_t> identity(const Model& model) {
  std::vector<std::uintptr_t> parts;
  const auto add = [&](std::initializer_list<Expression> expressions) {
    for (const Expression& e : expressions)
      parts.push_back(reinterpret_cast<std::uintptr_t>(&e.tree()));
  };
  for (const auto& [drift, sigma, noise] : model.equations) {
    add({drift, sigma});
    parts.push_back(noise.index());
    if (const auto* jumps = std::get_if<JumpNoise>(&noise)) add({jumps->rate, jumps->size});
    if (const auto* stable = std::get_if<StableNoise>(&noise)) {
      add({stable->alpha, stable->beta});
      parts.push_back(static_cast<std::uintptr_t>(stable->parameterization));
    }
  }
  for (const auto& row : model.mixing) {
    parts.push_back(row.size());
    for (const Expression& entry : row) add({entry});
  }
  return parts;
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

Likelihood::Engine::Engine(const Model& model, Series series, Method method)
    : model_(checked(model, series)),
      method_(method),
      inputs_(static_cast<int>(series.inputs.size())),
      dt_(series.dt),
      shared_scheme_(compile_or_recall(model, method, inputs_, dt_)),
      scheme_(*shared_scheme_),
      transitions_(std::move(series), scheme_.graph()),
      tables_(kTablesPerLaw * scheme_.graph().laws().size(), transitions_.size()) {
  if (method != Method::propagator) return;
  scheme_.dynamics().require_autonomous("propagator");
  if (dt_ == 0 || inputs_ > 0)
    throw std::invalid_argument("The propagator needs even steps, and no inputs.");
  // Where the flow is exact, a grid could only lose digits.
  if (scheme_.substeps()) propagated_.emplace(model, transitions_, dt_);
}

double Likelihood::Engine::share_on_grid(Parameters parameters) const {
  return propagated_ ? propagated_->share_on_grid(parameters) : 1;
}

Totals Likelihood::Engine::evaluate_by(const Scheme& scheme, Parameters parameters,
                                       const Request& request, const Execution& execution) const {
  Constants constants(scheme.graph(), parameters);
  if (!all_finite(parameters) || !laws_in_range(scheme.dynamics(), constants)) {
    return {kNaN};
  }
  if (&scheme == &scheme_ && needs_alpha_one(scheme.dynamics(), constants)) {
    if (const std::lock_guard lock(mutex_); !at_alpha_one_) {
      at_alpha_one_.emplace(model_, method_, inputs_, dt_, true);
    }
    return evaluate_by(*at_alpha_one_, parameters, request, execution);
  }
  const auto quantity =
      request.derivatives() ? stable::Quantity::gradient : stable::Quantity::density;
  std::vector<std::shared_ptr<const stable::Table>> tables;
  for (const auto& [alpha, beta, parameterization] : scheme.graph().laws()) {
    tables.push_back(tables_.get(constants[alpha], constants[beta], parameterization, quantity));
    constants.tables.push_back(tables.back().get());
  }
  return run_pass(scheme, transitions_, constants, request, execution);
}

Totals Likelihood::Engine::evaluate(Parameters parameters, const Request& request,
                                    const Execution& execution) const {
  std::ranges::fill(request.points, kNaN);
  const auto by_flow = [&](Parameters at, const Request& asked) {
    return evaluate_by(scheme_, at, asked, execution);
  };
  Totals totals = propagated_ ? propagated_->evaluate(by_flow, parameters, request, execution)
                              : by_flow(parameters, request);
  if (std::isfinite(totals.value)) return totals;
  const std::size_t directions =
      request.directions.size() / std::max<std::size_t>(parameters.size(), 1);
  return {-kInfinity, std::vector(parameters.size(), kNaN),
          std::vector(directions * directions, kNaN)};
}

}  // namespace levyfit
