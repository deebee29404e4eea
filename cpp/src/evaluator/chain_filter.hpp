// The likelihood of exactly observed states whose terms depend on a hidden regime or wandering
// parameter, by the forward algorithm of a hidden Markov model. Each transition costs one density
// for each node of the hidden value's Markov Chain.
#pragma once

#include "evaluator/direct.hpp"

namespace levyfit {

class ChainFilter : public TransitionEvaluator {
 public:
  /// The last input of `series` is a placeholder for the hidden value. `refinement` multiplies the
  /// number of nodes of a continuous hidden value.
  ChainFilter(const Model& model, Series series, Method method, double refinement);

  Traits traits() const override {
    return {.has_nodes = process().is_continuous(), .hides_state = false, .gives_variates = false};
  }
  double work(Parameters parameters) const override;

 private:
  class Stretch;

  const HiddenProcess& process() const { return *scheme().dynamics().variation; }
  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;
  /// The Fisher information about the hidden value in a typical transition; sets the node spacing.
  double information(const Scheme& scheme, const Constants& constants) const;
  std::size_t stretch_count(const Chain& chain) const;

  StepLengths lengths_;
  double refinement_;
  /// By row: whether the transition from it counts.
  std::unique_ptr<bool[]> counted_;
  std::size_t longest_trajectory_ = 0;
};

}  // namespace levyfit
