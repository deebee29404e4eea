// The likelihood of one state with measurement error, by filtering on a grid. A filter forgets its
// initial distribution, so the series is cut into stretches that are filtered in parallel, each
// with an overlapping margin on both sides.
#pragma once

#include "evaluator/evaluator.hpp"
#include "likelihood/compiled_model.hpp"
#include "likelihood/rough_states.hpp"
#include "measurement/windows.hpp"

namespace levyfit {

/// Computes the displacement and log-scale of the step from each node (see Moves). The summand is
/// their sum, weighted by two columns after those of Samples. With adjoints in those columns, a
/// gradient pass carries them back to the parameters.
class MoveScheme : public Scheme {
 public:
  MoveScheme(const Model& model, Method method, int inputs, double dt, bool general);

  const FilterStages& filter_stages() const { return filter_stages_; }

 private:
  std::vector<Value> weights_;
  FilterStages filter_stages_;
};

/// The information is estimated from batches of rows, whose scores are nearly independent.
class GridFilter : public Evaluator {
 public:
  /// `refinement` multiplies the number of nodes. Without a `first_law`, the prior is flat.
  GridFilter(const Model& model, Series series, Method method, double refinement,
             std::shared_ptr<const FirstLaw> first_law);

  Traits traits() const override {
    return {.has_nodes = true, .hides_state = true, .gives_variates = false};
  }
  const Scheme& scheme() const override { return model_.scheme(); }
  const Series& series() const override { return samples_->series(); }
  std::size_t transition_count() const override { return samples_->predicted_count(); }
  void mark_counted(std::span<bool> counted) const override;
  void mark_sampled(std::span<bool> sampled) const override;
  std::vector<std::size_t> first_terms() const override;
  std::vector<double> score_products(Parameters parameters, std::span<const double> directions,
                                     const Execution& execution) const override;
  double resolved_share(Parameters parameters) const override;
  /// The mean number of pairs of nodes in a step, relative to that of a typical window.
  double work(Parameters parameters) const override;

 private:
  class Stretch;
  struct Reach;
  struct Placement;

  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;
  /// The samples at these parameters: `samples_`, except for counts whose mean has parameters.
  std::shared_ptr<const Samples> samples_at(Parameters parameters) const;
  std::shared_ptr<const Samples> states_from_counts(Parameters parameters) const;
  void cut_into_stretches();
  FilterSetting setting(const Samples& samples, const MoveScheme& scheme, Parameters parameters,
                        const Constants& constants) const;
  /// The nodes that the hidden value needs, or 0 without a Variation.
  int node_count(const FilterSetting& setting) const;
  /// Filters on the nodes that follow from `scales`, with `hidden_nodes` for any hidden value. A
  /// stretch whose entry in `reaches` is empty widens its windows as needed, and records them
  /// there.
  Totals filter(const FilterSetting& setting, const Scales& scales, int hidden_nodes,
                std::vector<Reach>& reaches, const Request& request,
                const Execution& execution) const;
  /// The mean of `measure` over a sample of the rows; 0 where the parameters are not valid.
  double mean_over_rows(Parameters parameters, double (*measure)(const Scales::Needs&)) const;

  CompiledModel<MoveScheme> model_;
  RoughStates rough_states_;
  std::shared_ptr<const Samples> samples_;
  std::shared_ptr<const FirstLaw> first_law_;
  /// The first row of each stretch, and the end of the last.
  std::vector<std::size_t> bounds_;
  double refinement_;
  /// With a Variation: the step lengths at which its Chain has transition matrices.
  std::optional<StepLengths> lengths_;
};

}  // namespace levyfit
