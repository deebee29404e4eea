// Multiplies a likelihood that is conditional on each trajectory's first sample by that sample's
// density.
#pragma once

#include "evaluator/evaluator.hpp"
#include "first_state/law.hpp"

namespace levyfit {

class FirstSamples : public Evaluator {
 public:
  /// The `series` is the one that `given_first` was made from.
  FirstSamples(std::shared_ptr<const Evaluator> given_first, std::shared_ptr<const FirstLaw> law,
               const Series& series);

  Traits traits() const override { return inner_->traits(); }
  const Scheme& scheme() const override { return inner_->scheme(); }
  const Series& series() const override { return inner_->series(); }
  std::size_t transition_count() const override { return inner_->transition_count(); }
  std::size_t outside() const override { return inner_->outside(); }
  void mark_counted(std::span<bool> counted) const override { inner_->mark_counted(counted); }
  void mark_sampled(std::span<bool> sampled) const override { inner_->mark_sampled(sampled); }
  std::vector<std::size_t> first_terms() const override { return last_rows_; }
  std::vector<double> score_products(Parameters parameters, std::span<const double> directions,
                                     const Execution& execution) const override;
  double resolved_share(Parameters at) const override { return inner_->resolved_share(at); }
  double work(Parameters parameters) const override { return inner_->work(parameters); }

 private:
  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;

  std::shared_ptr<const Evaluator> inner_;
  std::shared_ptr<const FirstLaw> law_;
  FirstPoints points_;
  std::vector<std::size_t> last_rows_;
};

}  // namespace levyfit
