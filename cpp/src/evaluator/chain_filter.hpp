// The likelihood of exactly sampled states whose terms read a hidden value: a hidden Markov model.
// Each transition costs one density for each node of the value's Chain.
#pragma once

#include "evaluator/direct.hpp"

namespace levyfit {

class ChainFilter : public TransitionEvaluator {
 public:
  /// The last input of `series` stands in for the hidden value. `refinement` multiplies its nodes.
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
  /// What a typical transition tells of the hidden value, as Fisher's information.
  double information(const Scheme& scheme, const Constants& constants) const;
  std::size_t stretch_count(const Chain& chain) const;

  Ladder ladder_;
  double refinement_;
  /// By row: whether the transition from it counts.
  std::unique_ptr<bool[]> counted_;
  std::size_t longest_trajectory_ = 0;
};

}  // namespace levyfit
