// The likelihood of a measured state. A filter forgets where it began, so stretches of the series
// are filtered apart, each with a margin on both sides, and on as many threads as there are.
#pragma once

#include "evaluator/evaluator.hpp"
#include "likelihood/compiled_model.hpp"
#include "likelihood/rough_states.hpp"
#include "measurement/windows.hpp"

namespace levyfit {

/// Reports the Move of a step from each node. Its summand is the sum of the displacement and the
/// log-scale, weighted by two columns after those of Samples, so that a pass pulls derivatives in
/// the Moves back to the parameters.
class MoveScheme : public Scheme {
 public:
  MoveScheme(const Model& model, Method method, int inputs, double dt, bool general);

  const FilterStages& filter_stages() const { return filter_stages_; }

 private:
  std::vector<Value> weights_;
  FilterStages filter_stages_;
};

/// Its information is that of batches of rows, whose scores are nearly independent.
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
  /// The pairs of nodes for each row, relative to those of a usual window.
  double work(Parameters parameters) const override;

 private:
  class Stretch;
  struct Reach;
  struct Placement;

  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;
  /// They differ from `samples_` only for counts whose mean has parameters.
  std::shared_ptr<const Samples> samples_at(Parameters parameters) const;
  std::shared_ptr<const Samples> behind_counts(Parameters parameters) const;
  void cut_into_stretches();
  FilterSetting setting(const Samples& samples, const MoveScheme& scheme, Parameters parameters,
                        const Constants& constants) const;
  /// The nodes that the hidden value needs, or 0 without a Variation.
  int node_count(const FilterSetting& setting) const;
  /// Filters on the nodes that follow from `scales`, and so many of any hidden value. Each stretch
  /// that has no reach yet widens its windows as it needs, and records that there.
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
  /// With a Variation.
  std::optional<Ladder> ladder_;
};

}  // namespace levyfit
