// The likelihood with random effects: the product over trajectories of the integral over each one's
// effects.
#pragma once

#include "evaluator/panel_quadrature.hpp"

namespace levyfit {

/// Only whole trajectories are independent, so scores are by trajectory. In results by point, a
/// trajectory's log-likelihood given its first sample is shared evenly among its transitions.
///
/// Residuals are taken at one draw of the effects from their posterior. If the model is right, that
/// draw and the samples have their joint law, so the residuals are uniform and independent (Yuan
/// and Johnson 2012).
class Panel : public Evaluator {
 public:
  /// `typical` is the evaluator of the series with all effects at 0.
  Panel(std::shared_ptr<const Evaluator> typical, const Series& series, panel::MakeInner make_inner,
        double refinement);

  Traits traits() const override;
  const Scheme& scheme() const override { return typical_->scheme(); }
  const Series& series() const override { return typical_->series(); }
  std::size_t transition_count() const override;
  std::size_t outside() const override { return typical_->outside(); }
  void mark_counted(std::span<bool> counted) const override;
  void mark_sampled(std::span<bool> sampled) const override { typical_->mark_sampled(sampled); }
  std::vector<std::size_t> first_terms() const override;
  std::vector<double> score_products(Parameters parameters, std::span<const double> directions,
                                     const Execution& execution) const override;
  std::vector<EffectPosterior> random_effects(Parameters parameters,
                                              const Execution& execution) const override;
  double resolved_share(Parameters at) const override { return typical_->resolved_share(at); }
  double work(Parameters parameters) const override { return typical_->work(parameters); }

 private:
  using Job = panel::Quadrature::Job;
  using Term = panel::Quadrature::Term;
  struct Held;

  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;
  /// Sums over the trajectories. The information is the outer product of their scores (BHHH).
  Totals sum(const Job& job, const Request& request) const;
  /// The information when trajectories are too few for BHHH: a finite-difference Hessian, with its
  /// eigenvalues replaced by their absolute values.
  Vector information_by_differences(const Job& job, std::span<const double> directions,
                                    const Totals& here) const;

  std::shared_ptr<const Evaluator> typical_;
  panel::Quadrature quadrature_;
};

}  // namespace levyfit
