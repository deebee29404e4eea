// A model and a method, compiled to the programs that a pass over the transitions runs.
#pragma once

#include <optional>

#include "graph/free_splines.hpp"
#include "measurement/stages.hpp"

namespace levyfit {

/// Programs whose first output is the log-density of a transition. If it may be stiff, the second
/// is above 1 where it is. `with_variates` adds each state's variate, and `with_residuals` then
/// each state's probability.
struct DensityStages {
  Stage plain, with_gradient, with_variates, with_residuals;
};

/// The programs for transitions too stiff for a single step of the flow.
struct SubstepStages {
  /// The columns that hold a Flow::Progress, and the derivatives of the log-density in the next.
  std::vector<int> progress, seeds;
  int length, reach;
  /// Its output is the second of a DensityStages.
  Stage stiffness;
  /// Its outputs are the next Progress.
  Stage forward;
  /// The adjoints of these two are the derivatives in the Progress that they read.
  Stage backward;
  DensityStages finish;
};

/// With a Measurement, the filter needs each step's Move in place of a density. The variate is then
/// the displacement, and the probability the log-scale. The log-density is their sum, weighted by
/// two columns after the length, so that its gradient is theirs.
class Scheme {
 public:
  /// `dt` is the even step, or zero. The first columns of the graph are those of Transitions.
  Scheme(const Model& model, Method method, int inputs, double dt, bool general);

  const Dynamics& dynamics() const { return dynamics_; }
  const Graph& graph() const { return *dynamics_.graph; }
  const DensityStages& single_step() const { return *single_step_; }
  /// Whether the density is exact at any step.
  bool exact() const { return exact_; }
  /// Empty if no transition can be stiff.
  const std::optional<SubstepStages>& substeps() const { return substeps_; }
  /// Those of the single step. Empty with several equations, or with sub-steps.
  const FreeSplines& free_splines() const { return free_splines_; }
  /// Present if the model has a Measurement.
  const std::optional<FilterStages>& filter() const { return filter_; }
  /// By parameter: the one equation whose share of the likelihood it moves, or kShared.
  const std::vector<int>& owners() const { return owners_; }

  static constexpr int kShared = -1;

 private:
  Dynamics dynamics_;
  std::optional<DensityStages> single_step_;
  std::optional<SubstepStages> substeps_;
  FreeSplines free_splines_;
  std::optional<FilterStages> filter_;
  std::vector<int> owners_;
  bool exact_;
};

}  // namespace levyfit
