// The likelihood of a system with measurement error, or of averaged samples. A grid is too costly
// in several dimensions, so the filtering distribution is approximated by a normal one (an
// assumed-density filter). The filter itself is in src/moments.
#pragma once

#include "evaluator/evaluator.hpp"
#include "likelihood/compiled_model.hpp"
#include "moments/schedule.hpp"

namespace levyfit {

/// A state whose column has no sample is hidden. A row counts if any state has a sample in it.
class MomentFilter : public Evaluator {
 public:
  MomentFilter(const Model& model, Series series, Method method);

  Traits traits() const override {
    return {
        .has_nodes = false, .hides_state = true, .gives_variates = false, .gives_moments = true};
  }
  const Scheme& scheme() const override { return model_.scheme(); }
  const Series& series() const override { return schedule_.filled(); }
  std::size_t transition_count() const override { return transition_count_; }
  void mark_counted(std::span<bool> counted) const override;
  std::vector<double> score_products(Parameters parameters, std::span<const double> directions,
                                     const Execution& execution) const override;
  double work(Parameters parameters) const override;

 private:
  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;

  CompiledModel<moments::MomentScheme, moments::Pattern> model_;
  moments::Schedule schedule_;
  std::size_t transition_count_;
};

}  // namespace levyfit
