// The likelihood of exactly sampled states: the sum of the log-densities of their transitions.
#pragma once

#include "evaluator/evaluator.hpp"
#include "likelihood/compiled_model.hpp"
#include "likelihood/transitions.hpp"

namespace levyfit {

/// Its summand is the log-density of a transition, and its columns are those of Transitions. With a
/// Variation, its residuals hold each equation's share of that log-density in place of the
/// variates.
class DensityScheme : public Scheme {
 public:
  DensityScheme(const Model& model, Method method, int inputs, double dt, bool general);
};

/// The base of the evaluators that compute a density for each observed transition.
class TransitionEvaluator : public Evaluator {
 public:
  const Scheme& scheme() const override { return model_.scheme(); }
  const Series& series() const override { return transitions_.series(); }
  std::size_t transition_count() const override { return transitions_.size(); }
  std::size_t outside() const override { return transitions_.outside(); }
  void mark_counted(std::span<bool> counted) const override { transitions_.mark_counted(counted); }

 protected:
  /// The last two arguments size the tables: see CompiledModel. Throws NoTransitions.
  TransitionEvaluator(const Model& model, Series&& series, Method method, std::size_t look_ups,
                      std::size_t tables_per_law);

  CompiledModel<DensityScheme> model_;
  Transitions transitions_;
};

class Direct : public TransitionEvaluator {
 public:
  Direct(const Model& model, Series series, Method method);

  Traits traits() const override;
  double work(Parameters parameters) const override;

  const Transitions& transitions() const { return transitions_; }
  /// The totals over any transitions with the same columns. NaN if the parameters are not valid.
  Totals sum_over(const Transitions& transitions, Parameters parameters, const Request& request,
                  const Execution& execution) const;

 private:
  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override {
    return sum_over(transitions_, parameters, request, execution);
  }
};

}  // namespace levyfit
