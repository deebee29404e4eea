// Chooses the evaluator for a model and its series.
#include "evaluator/chain_filter.hpp"
#include "evaluator/direct.hpp"
#include "evaluator/first_samples.hpp"
#include "evaluator/grid_filter.hpp"
#include "evaluator/linear_gaussian.hpp"
#include "evaluator/moment_filter.hpp"
#include "evaluator/panel.hpp"
#include "evaluator/propagator.hpp"

namespace levyfit {
namespace {

/// Whether the Kalman filter is exact for a model with one measured state.
bool is_kalman_exact(const Dynamics& dynamics) {
  const StateMeasurement& measurement = dynamics.measurements[0];
  return dynamics.is_ornstein_uhlenbeck() && dynamics.drivers[0]->traits.wiener &&
         !dynamics.variation && measurement.law->traits.is_normal && measurement.rounding == 0 &&
         !dynamics.reads(measurement.law->traits.terms, 0);
}

/// Makes evaluators that are conditional on any random effects, which they read as inputs.
class Chooser {
 public:
  /// The `series` has columns for the random effects, but none for a hidden value.
  Chooser(const Model& model, const Series& series, Method method, double refinement)
      : model_(model), method_(method), refinement_(refinement) {
    const bool is_measured = !model.measurements.empty();
    uses_moments_ =
        is_measured && (model.equations.size() > 1 || model.measurements[0].averaging > 0);
    if (model.random_effects == 0 && std::holds_alternative<FlatFirst>(model.first)) return;
    const Series whole = with_hidden_value(series);
    const Dynamics dynamics(model, static_cast<int>(whole.inputs.size()), false);
    // A Panel's copies of a trajectory cannot share transition matrices, which makes the grid
    // filter thirty times slower. So use the Kalman filter where it is exact.
    uses_moments_ |= is_measured && model.random_effects > 0 && is_kalman_exact(dynamics);
    first_law_ = make_first_law(model, dynamics, whole, uses_moments_, refinement);
  }

  std::shared_ptr<const Evaluator> operator()(Series series) const {
    series = with_hidden_value(std::move(series));
    if (!model_.measurements.empty() && !uses_moments_) {
      return std::make_shared<GridFilter>(model_, std::move(series), method_, refinement_,
                                          first_law_);
    }
    if (!first_law_) return given_first_samples(std::move(series));
    return std::make_shared<FirstSamples>(given_first_samples(series), first_law_, series);
  }

 private:
  Series with_hidden_value(Series series) const {
    if (model_.variation) series.inputs.emplace_back(series.states[0].size());
    return series;
  }

  std::shared_ptr<const Evaluator> given_first_samples(Series series) const {
    if (uses_moments_) return std::make_shared<MomentFilter>(model_, std::move(series), method_);
    if (model_.variation) {
      return std::make_shared<ChainFilter>(model_, std::move(series), method_, refinement_);
    }
    const bool is_system = model_.equations.size() > 1;
    if (is_system && method_ == Method::flow && series.dt > 0 && model_.random_effects == 0) {
      const int inputs = static_cast<int>(series.inputs.size());
      if (auto own = compile_or_recall<LinearScheme>(model_, inputs, series.dt);
          own->is_linear_gaussian()) {
        return std::make_shared<LinearGaussian>(std::move(own), std::move(series));
      }
    }
    auto direct = std::make_shared<const Direct>(model_, std::move(series), method_);
    // Where the flow is exact, a grid could only lose digits.
    if (method_ != Method::propagator || direct->scheme().exact()) return direct;
    return std::make_shared<Propagated>(model_, std::move(direct), refinement_);
  }

  Model model_;
  Method method_;
  double refinement_;
  bool uses_moments_;
  std::shared_ptr<const FirstLaw> first_law_;
};

}  // namespace

std::shared_ptr<const Evaluator> make_evaluator(const Model& model, Series series, Method method,
                                                double refinement) {
  if (series.states.size() != model.equations.size()) {
    throw std::invalid_argument("The series needs a column of states for each equation.");
  }
  if (model.equations.empty()) throw std::invalid_argument("A model needs at least one equation.");
  require_well_formed(series);
  if (model.random_effects <= 0) {
    const Chooser choose(model, series, method, refinement);
    return choose(std::move(series));
  }
  Series typical = series;
  typical.inputs.insert(typical.inputs.end(), model.random_effects,
                        Vector(series.states[0].size()));
  const Chooser choose(model, typical, method, refinement);
  return std::make_shared<Panel>(choose(std::move(typical)), series, choose, refinement);
}

}  // namespace levyfit
