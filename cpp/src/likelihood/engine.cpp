#include "likelihood/engine.hpp"

#include <algorithm>
#include <stdexcept>

#include "likelihood/pass.hpp"
#include "likelihood/substeps.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// For each law: the table at a point, and those on both sides of it.
constexpr std::size_t kTablesPerLaw = 3;
/// About so many of a filter's look-ups for each row are in the tails.
constexpr std::size_t kLookUpsPerRow = 16;

const Model& checked(const Model& model, const Series& series) {
  if (series.states.size() != model.equations.size()) {
    throw std::invalid_argument("The series needs a column of states for each equation.");
  }
  if (!series.states.empty()) require_well_formed(series);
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
      rows_(series.states[0].size()),
      tables_(kTablesPerLaw * scheme_.graph().laws().size(),
              scheme_.filter() ? kLookUpsPerRow * rows_ : rows_) {
  if (scheme_.filter()) {
    filtered_.emplace(std::move(series), scheme_.dynamics(), refinement);
  } else {
    transitions_.emplace(std::move(series), scheme_.graph());
  }
  if (transition_count() == 0) throw NoTransitions();
  // Where the flow is exact, a grid could only lose digits.
  if (method == Method::propagator && !scheme_.exact()) {
    propagated_.emplace(model, scheme_.graph(), *transitions_, dt_, refinement);
  }
}

std::size_t Likelihood::Engine::transition_count() const {
  return filtered_ ? filtered_->samples().predicted_count() : transitions_->size();
}

void Likelihood::Engine::mark_counted(std::span<bool> counted) const {
  if (transitions_) return transitions_->mark_counted(counted);
  for (std::size_t row = 1; row < rows_; ++row) {
    counted[row - 1] = filtered_->samples().predicted(row);
  }
}

GridReport Likelihood::Engine::report_on_grid(Parameters parameters) const {
  if (!filtered_) return {propagated_ ? propagated_->share_on_grid(parameters) : 1};
  const Constants constants(scheme_.graph(), parameters);
  const bool valid = all_finite(parameters) && scheme_.dynamics().in_range(constants);
  return valid ? filtered_->report(scheme_, constants) : GridReport{0};
}

double Likelihood::Engine::work(Parameters parameters) const {
  if (filtered_) return report_on_grid(parameters).work;
  if (propagated_ || !scheme_.substeps()) return 1;
  return work_of_flow(*scheme_.substeps(), *transitions_, Constants(scheme_.graph(), parameters));
}

Totals Likelihood::Engine::prepared(const Scheme& scheme, Parameters parameters,
                                    const Request& request, const Work& work) const {
  Constants constants(scheme.graph(), parameters);
  if (!all_finite(parameters) || !scheme.dynamics().in_range(constants)) return {kNaN};
  if (scheme.dynamics().needs_general(constants)) {
    if (const std::lock_guard lock(mutex_); !general_) {
      general_.emplace(model_, method_, inputs_, dt_, true);
    }
    return prepared(*general_, parameters, request, work);
  }
  std::vector<std::shared_ptr<const LawTable>> tables;
  for (const Graph::Law& law : scheme.graph().laws()) {
    const bool used = law.use == Graph::Law::Use::density || request.kind == Request::Kind::points;
    tables.push_back(used ? tables_.get(law, constants, request.derivatives()) : nullptr);
    constants.tables.push_back(tables.back().get());
  }
  return work(scheme, constants);
}

Totals Likelihood::Engine::evaluate(Parameters parameters, const Request& request,
                                    const Execution& execution) const {
  std::ranges::fill(request.points, kNaN);
  const auto by_scheme = [&](const Transitions& transitions, const Request& asked) {
    return prepared(scheme_, parameters, asked,
                    [&](const Scheme& scheme, const Constants& constants) {
                      return run_pass(scheme, transitions, constants, asked, execution);
                    });
  };
  const auto by_filter = [&](const Scheme& scheme, const Constants& constants) {
    return filtered_->evaluate(scheme, constants, request, execution);
  };
  Totals totals = filtered_     ? prepared(scheme_, parameters, request, by_filter)
                  : propagated_ ? propagated_->evaluate(by_scheme, parameters, request)
                                : by_scheme(*transitions_, request);
  if (std::isfinite(totals.value)) return totals;
  const std::size_t directions =
      request.directions.size() / std::max<std::size_t>(parameters.size(), 1);
  return {-kInfinity, std::vector(parameters.size(), kNaN),
          std::vector(directions * directions, kNaN)};
}

std::vector<double> Likelihood::Engine::smooth(Parameters parameters,
                                               std::span<const double> probabilities,
                                               const Execution& execution) const {
  if (!filtered_) throw std::invalid_argument("Only a model with a Measurement hides its state.");
  if (!std::ranges::all_of(probabilities, [](double p) { return p > 0 && p < 1; })) {
    throw std::invalid_argument("Each probability must lie between 0 and 1.");
  }
  std::vector<double> quantiles(probabilities.size() * rows_);
  const Request request = {Request::Kind::quantiles, {}, quantiles, probabilities};
  if (!std::isfinite(evaluate(parameters, request, execution).value)) {
    std::ranges::fill(quantiles, kNaN);
  }
  return quantiles;
}

}  // namespace levyfit
