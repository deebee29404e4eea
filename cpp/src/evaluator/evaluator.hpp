// The common interface of the ways to compute a likelihood.
#pragma once

#include <stdexcept>

#include "levyfit/likelihood.hpp"
#include "likelihood/scheme.hpp"

namespace levyfit {

struct NoTransitions : std::invalid_argument {
  NoTransitions() : std::invalid_argument("The series has no transition that counts.") {}
};

/// The log-likelihood of one model on one series. It may be used from several threads at once.
///
/// Results by point belong to the row at which their transition starts. The last row of a
/// trajectory starts none, and so holds any term of its first sample.
///
/// If the model has random effects, a Panel runs another evaluator on copies of its trajectories.
/// That evaluator must give scores by point that sum to each trajectory's gradient, however they
/// are split. A trajectory without a valid likelihood must not spoil the points of the others.
class Evaluator {
 public:
  using Parameters = std::span<const double>;

  struct Traits {
    /// Whether the likelihood uses quadrature nodes, of which a larger refinement gives more.
    bool has_nodes;
    /// Whether the state is latent, and is filtered through the samples and their gaps.
    bool hides_state;
    /// Whether each transition yields one standardised residual for each state.
    bool gives_variates;
    /// Whether the filtering distribution is normal, so that `smooth_moments` is available.
    bool gives_moments = false;
  };

  virtual ~Evaluator() = default;

  virtual Traits traits() const = 0;
  virtual const Scheme& scheme() const = 0;
  int parameter_count() const { return scheme().graph().parameter_count(); }

  /// With a hidden state, gaps may have been filled. With a Variation, the last input is a column
  /// of zeros, as a placeholder for the hidden value.
  virtual const Series& series() const = 0;
  std::size_t row_count() const { return series().states[0].size(); }
  virtual std::size_t transition_count() const = 0;
  /// How many transitions were left out because they start outside a spline.
  virtual std::size_t outside() const { return 0; }
  /// For each row but the last, sets whether the transition from it counts.
  virtual void mark_counted(std::span<bool> counted) const = 0;
  /// Marks the rows that were observed and start a step. The terms can be evaluated there.
  virtual void mark_sampled(std::span<bool> sampled) const { mark_counted(sampled); }
  /// The rows that hold the log-density of a first sample, if the model has a law for the first
  /// state.
  virtual std::vector<std::size_t> first_terms() const { return {}; }

  /// Where the parameters are not valid, the value is -infinity and the other totals are NaN.
  /// Points that do not count are NaN.
  Totals evaluate(Parameters parameters, const Request& request, const Execution& execution) const;
  /// The sum of the outer products of the samples' scores, along `directions` that are about one
  /// standard error long. Request::Kind::information may be rougher: it only has to precondition.
  virtual std::vector<double> score_products(Parameters parameters,
                                             std::span<const double> directions,
                                             const Execution& execution) const;
  // See Likelihood for these four.
  std::vector<double> smooth(Parameters parameters, std::span<const double> probabilities,
                             const Execution& execution) const;
  std::vector<double> smooth_wandering(Parameters parameters, std::span<const double> probabilities,
                                       const Execution& execution) const;
  std::vector<double> smooth_regimes(Parameters parameters, const Execution& execution) const;
  virtual std::vector<EffectPosterior> random_effects(Parameters, const Execution&) const {
    throw std::invalid_argument("The model has no random effects.");
  }

  /// By entry and row: the mean of the states given all samples, and then their covariance.
  std::vector<double> smooth_moments(Parameters parameters, const Execution& execution) const;

  /// The share of the transitions that the quadrature nodes resolve.
  virtual double resolved_share(Parameters) const { return 1; }
  /// A cheap estimate of the relative cost of an evaluation, which is usually about 1.
  virtual double work(Parameters) const { return 1; }
  /// Whether an evaluation at `trial` costs many times one at `base`. The cost of a flow or a
  /// filter depends on the point, and one trial far off could take longer than a whole fit.
  bool costs_far_more(Parameters trial, Parameters base) const;

 private:
  /// Runs a smoothing request with `rows` results for each point; all NaN at invalid parameters.
  std::vector<double> smoothed(Parameters parameters, Request::Kind kind, std::size_t rows,
                               std::span<const double> probabilities,
                               const Execution& execution) const;
  /// If the value is not finite, the other totals mean nothing.
  virtual Totals compute(Parameters parameters, const Request& request,
                         const Execution& execution) const = 0;
};

/// The one place that chooses among the evaluators. `refinement` multiplies the number of nodes.
/// Throws std::invalid_argument if the method or the series does not suit the model.
std::shared_ptr<const Evaluator> make_evaluator(const Model& model, Series series, Method method,
                                                double refinement = 1);

}  // namespace levyfit
