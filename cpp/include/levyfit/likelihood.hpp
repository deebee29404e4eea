#pragma once

#include <memory>
#include <span>
#include <vector>

#include "levyfit/execution.hpp"
#include "levyfit/model.hpp"

namespace levyfit {

/// Observations, with a column for each variable. A value that is not finite is a gap, so a row of
/// NaN separates two trajectories. Models with a Measurement, a Variation, random effects or a law
/// for the first state continue a trajectory across gaps; for them, a NaN time is the separator.
struct Series {
  std::vector<std::vector<double>> states;
  /// The constant time step between rows, or zero to take each step from `times`.
  double dt = 0;
  /// May be empty if `dt` is given: row i is then at i * dt.
  std::vector<double> times = {};
  /// Covariates. Over a step, each is held constant at its value at the start of the step.
  std::vector<std::vector<double>> inputs = {};
  /// For random effects: the first row of each trajectory. If given, a NaN time at any other place
  /// is only a break within a trajectory.
  std::vector<std::size_t> starts = {};
};

/// The posterior moments of one trajectory's random effects, given its samples.
struct EffectPosterior {
  /// An entry for each effect; the covariance is a matrix in row-major order.
  std::vector<double> mean, covariance, skewness;
};

class Evaluator;

/// The log-likelihood of a model's parameters. Results are the same, bit for bit, on any number of
/// threads, and one object may be used from several threads at once.
///
/// Where the parameters are not valid the value is -infinity, and derivatives are NaN.
///
/// With a Measurement, a filter computes log p(y₁, …, yₙ | y₀), and the method must be flow or
/// euler. A single state whose samples are not averaged gets an exact filter on a grid. A grid
/// filter also integrates out the hidden value of a Variation.
///
/// Systems of up to 12 states, and averaged samples, get a filter that approximates the filtering
/// distribution by a normal one. That filter needs normal errors and no Variation, and is exact for
/// a linear system with Gaussian noise. Give an unobserved state as a column of NaN; a row enters
/// the likelihood if any state is observed in it.
///
/// Random effects are integrated out, for each trajectory, by adaptive Gauss-Hermite quadrature.
class Likelihood {
 public:
  using Parameters = std::span<const double>;

  /// Throws std::invalid_argument if the series does not suit the model.
  Likelihood(const Model& model, Series series, Method method = Method::flow);

  int parameter_count() const;
  /// The number of transitions that enter the likelihood.
  std::size_t transition_count() const;

  double value(Parameters parameters, const Execution& execution = {}) const;

  /// Fills `gradient` and returns the value.
  double gradient(Parameters parameters, std::span<double> gradient,
                  const Execution& execution = {}) const;

  /// The Hessian in row-major order, by central differences of the gradient.
  std::vector<double> hessian(Parameters parameters, const Execution& execution = {}) const;

  /// Quantiles of the hidden states given all samples, indexed by state, probability and row. They
  /// are NaN outside the trajectories. Throws std::invalid_argument for a model without a
  /// Measurement.
  std::vector<double> smooth(Parameters parameters, std::span<const double> probabilities,
                             const Execution& execution = {}) const;
  /// Like smooth, for the hidden value of a Wandering variation.
  std::vector<double> smooth_wandering(Parameters parameters, std::span<const double> probabilities,
                                       const Execution& execution = {}) const;
  /// For a model with Regimes: their probabilities given all samples, indexed by regime and row.
  std::vector<double> smooth_regimes(Parameters parameters, const Execution& execution = {}) const;
  /// The posterior of the random effects of each trajectory. Empty if the parameters are invalid.
  std::vector<EffectPosterior> random_effects(Parameters parameters,
                                              const Execution& execution = {}) const;

  using Engine = Evaluator;
  /// For the language bindings; its interface is private.
  const Engine& engine() const { return *evaluator_; }

 private:
  std::shared_ptr<const Evaluator> evaluator_;
};

}  // namespace levyfit
