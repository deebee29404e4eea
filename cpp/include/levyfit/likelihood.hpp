#pragma once

#include <memory>
#include <span>
#include <vector>

#include "levyfit/execution.hpp"
#include "levyfit/model.hpp"

namespace levyfit {

/// Observations, a column for each variable. A value that is not finite is a gap, so a row of NaN
/// separates two trajectories. A Measurement or a Variation bridges gaps: then a NaN time
/// separates them. So it does for random effects, and for the law of the first state.
struct Series {
  std::vector<std::vector<double>> states;
  /// The even step between rows, or zero to take each step from `times`.
  double dt = 0;
  /// May be empty if `dt` is given: row i is then at i * dt.
  std::vector<double> times = {};
  /// Each is held through a step at its value at the start.
  std::vector<std::vector<double>> inputs = {};
  /// For random effects: the row at which each trajectory begins, if a NaN time may also be a mere
  /// break within one.
  std::vector<std::size_t> starts = {};
};

/// What the samples of one trajectory tell of its random effects.
struct EffectPosterior {
  /// By effect; the covariance row by row.
  std::vector<double> mean, covariance, skewness;
};

class Evaluator;

/// The log-likelihood of a model's parameters. Results are the same, bit for bit, on any number of
/// threads, and one object may be used from several threads at once.
///
/// Where the parameters are not valid the value is -infinity, and derivatives are NaN.
///
/// With a Measurement it is log p(y₁, …, yₙ | y₀), by a filter, and by flow or euler. One state
/// that is not averaged has an exact filter on a grid. The hidden value of a Variation is
/// integrated out by such a filter too.
///
/// A system of up to 12 states, or averaged samples, have a filter that keeps a normal belief. It
/// needs normal errors and no Variation, and is exact for a linear system with Gaussian noise. A
/// state that is never sampled is a column of NaN, and a row counts if any state has a sample.
///
/// Random effects are integrated out, for each trajectory, by adaptive Gauss-Hermite quadrature.
class Likelihood {
 public:
  using Parameters = std::span<const double>;

  /// Throws std::invalid_argument if the series does not suit the model.
  Likelihood(const Model& model, Series series, Method method = Method::flow);

  int parameter_count() const;
  /// The number of transitions that count.
  std::size_t transition_count() const;

  double value(Parameters parameters, const Execution& execution = {}) const;

  /// Fills `gradient` and returns the value.
  double gradient(Parameters parameters, std::span<double> gradient,
                  const Execution& execution = {}) const;

  /// Central differences of the gradient: a square matrix, row by row.
  std::vector<double> hessian(Parameters parameters, const Execution& execution = {}) const;

  /// Quantiles of the hidden states given all samples, by state, probability and row. They are NaN
  /// outside the trajectories. Throws std::invalid_argument for a model without a Measurement.
  std::vector<double> smooth(Parameters parameters, std::span<const double> probabilities,
                             const Execution& execution = {}) const;
  /// The same for the hidden value of a model that is Wandering.
  std::vector<double> smooth_wandering(Parameters parameters, std::span<const double> probabilities,
                                       const Execution& execution = {}) const;
  /// For a model with Regimes: their probabilities given all samples, by regime and then row.
  std::vector<double> smooth_regimes(Parameters parameters, const Execution& execution = {}) const;
  /// For a model with random effects: by trajectory. Empty where the parameters are not valid.
  std::vector<EffectPosterior> random_effects(Parameters parameters,
                                              const Execution& execution = {}) const;

  using Engine = Evaluator;
  /// For the language bindings; its interface is private.
  const Engine& engine() const { return *evaluator_; }

 private:
  std::shared_ptr<const Evaluator> evaluator_;
};

}  // namespace levyfit
