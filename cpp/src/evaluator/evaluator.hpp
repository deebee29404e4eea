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
/// If the model has random effects, a Panel runs the other evaluators on copies of its
/// trajectories. Those must then give the scores by point, as any shares that sum to each
/// trajectory's gradient. And a trajectory without a likelihood must leave the points of the others
/// valid.
class Evaluator {
 public:
  using Parameters = std::span<const double>;

  struct Traits {
    /// Whether it integrates over nodes, of which a larger refinement gives more.
    bool has_nodes;
    /// Whether it follows a state behind the samples, and so through their gaps.
    bool hides_state;
    /// Whether each transition yields one standardised residual for each state.
    bool gives_variates;
    /// Whether its belief about the hidden states is normal, so that it offers their moments.
    bool gives_moments = false;
  };

  virtual ~Evaluator() = default;

  virtual Traits traits() const = 0;
  virtual const Scheme& scheme() const = 0;
  int parameter_count() const { return scheme().graph().parameter_count(); }

  /// With a hidden state, its gaps may have been filled. With a Variation, it has a last input of
  /// zeros in the place of the hidden value.
  virtual const Series& series() const = 0;
  std::size_t row_count() const { return series().states[0].size(); }
  virtual std::size_t transition_count() const = 0;
  /// How many transitions were left out because they start outside a spline.
  virtual std::size_t outside() const { return 0; }
  /// For each row but the last, sets whether the transition from it counts.
  virtual void mark_counted(std::span<bool> counted) const = 0;
  /// Marks the rows that were observed and start a step. The terms can be evaluated there.
  virtual void mark_sampled(std::span<bool> sampled) const { mark_counted(sampled); }
  /// The rows that hold the term of a first sample, if the model gives that a law.
  virtual std::vector<std::size_t> first_terms() const { return {}; }

  /// Where the parameters are not valid, the value is -infinity and the other totals are NaN.
  /// Points that do not count are NaN.
  Totals evaluate(Parameters parameters, const Request& request, const Execution& execution) const;
  /// The outer product of the scores of single samples, along `directions` that are about one
  /// standard error long. The information of a Request need only be good enough to precondition.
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

  /// The share of the transitions that its nodes resolve.
  virtual double resolved_share(Parameters) const { return 1; }
  /// A cheap estimate of the relative cost of an evaluation, which is usually about 1.
  virtual double work(Parameters) const { return 1; }
  /// Whether an evaluation at `trial` costs many times one at `base`. The cost of a flow or a
  /// filter depends on the point, and one trial far off could take longer than a whole fit.
  bool costs_far_more(Parameters trial, Parameters base) const;

 private:
  /// So many rows of results by point, which are all NaN if the parameters are not valid.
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
