#include "levyfit/likelihood.hpp"

#include <algorithm>
#include <stdexcept>

#include "evaluator/evaluator.hpp"

namespace levyfit {

Likelihood::Likelihood(const Model& model, Series series, Method method)
    : evaluator_(make_evaluator(model, std::move(series), method)) {}

int Likelihood::parameter_count() const { return evaluator_->parameter_count(); }

std::size_t Likelihood::transition_count() const { return evaluator_->transition_count(); }

double Likelihood::value(Parameters parameters, const Execution& execution) const {
  return evaluator_->evaluate(parameters, {Request::Kind::value}, execution).value;
}

double Likelihood::gradient(Parameters parameters, std::span<double> gradient,
                            const Execution& execution) const {
  if (gradient.size() != parameters.size()) {
    throw std::invalid_argument("The gradient needs one place for each parameter.");
  }
  const Totals totals = evaluator_->evaluate(parameters, {Request::Kind::gradient}, execution);
  std::ranges::copy(totals.gradient, gradient.begin());
  return totals.value;
}

std::vector<double> Likelihood::smooth(Parameters parameters, std::span<const double> probabilities,
                                       const Execution& execution) const {
  return evaluator_->smooth(parameters, probabilities, execution);
}

std::vector<double> Likelihood::smooth_wandering(Parameters parameters,
                                                 std::span<const double> probabilities,
                                                 const Execution& execution) const {
  return evaluator_->smooth_wandering(parameters, probabilities, execution);
}

std::vector<double> Likelihood::smooth_regimes(Parameters parameters,
                                               const Execution& execution) const {
  return evaluator_->smooth_regimes(parameters, execution);
}

std::vector<EffectPosterior> Likelihood::random_effects(Parameters parameters,
                                                        const Execution& execution) const {
  return evaluator_->random_effects(parameters, execution);
}

}  // namespace levyfit
