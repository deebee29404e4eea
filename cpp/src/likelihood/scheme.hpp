// A function of each step of a model, compiled to the programs that a pass over the points runs.
#pragma once

#include <deque>
#include <map>
#include <optional>

#include "graph/curve.hpp"
#include "graph/free_splines.hpp"
#include "likelihood/request.hpp"
#include "transition/step.hpp"

namespace levyfit {

/// What a pass computes at each point.
struct Summand {
  /// A pass adds this up over the points, and differentiates the sum.
  Value value;
  /// What each kind of Request gets by point.
  std::map<Request::Kind, std::vector<Value>> reports = {};
};

/// Programs whose first output is the Summand's value. If a step may be stiff, the second is above
/// 1 where it is. A report has 0 in place of the value, and its own values last.
struct SummandStages {
  Stage plain, with_gradient;
  std::map<Request::Kind, Stage> reports;
};

/// The programs for transitions too stiff for a single step of the flow.
struct SubstepStages {
  /// The columns that hold a Flow::Progress, and the derivatives of the summand in the next.
  std::vector<int> progress, seeds;
  int length, reach;
  /// Its output is the second of a SummandStages.
  Stage stiffness;
  /// Its outputs are the next Progress.
  Stage forward;
  /// The adjoints of these two are the derivatives in the Progress that they read.
  Stage backward;
  SummandStages finish;
};

/// Each evaluator derives its own, whose constructor compiles its Summand.
class Scheme {
 public:
  const Dynamics& dynamics() const { return dynamics_; }
  const Graph& graph() const { return *dynamics_.graph; }
  Method method() const { return method_; }
  /// That of one state, on its own, for start values.
  const Curve& drift(std::size_t state) const { return drifts_[state]; }
  const SummandStages& single_step() const { return *single_step_; }
  /// Whether one step of the flow is exact at any length.
  bool exact() const { return exact_; }
  /// Whether it is exact but for a forcing in time, which its sub-steps follow.
  bool exact_with_substeps() const { return exact_with_substeps_; }
  /// Whether the density holds all the noise that crosses between the states within a step.
  bool crossing_is_exact() const { return crossing_is_exact_; }
  /// Empty if no transition can be stiff.
  const std::optional<SubstepStages>& substeps() const { return substeps_; }
  /// Those of the single step, if the Hessian may use them.
  const FreeSplines& free_splines() const { return free_splines_; }
  /// By parameter: the one equation whose share of the likelihood it moves, or kShared.
  const std::vector<int>& owners() const { return owners_; }

  static constexpr int kShared = -1;

 protected:
  /// `dt` is the even step, or zero. The graph gets the columns of the states, the inputs, the time
  /// and the step's length. For `general`, see Setting.
  Scheme(const Model& model, Method method, int inputs, double dt, bool general);

  std::vector<Value> new_columns(std::size_t count);
  /// For a summand that follows from the Steps of euler, or else of the flow.
  void compile(const std::function<Summand(const std::vector<Step>&)>& summand_of);
  /// For one that is a closed formula.
  void compile(const Summand& summand);

  Dynamics dynamics_;
  Value length_column_, length_;
  FreeSplines free_splines_;
  std::vector<int> owners_;
  bool exact_ = false, exact_with_substeps_ = false, crossing_is_exact_ = false;

 private:
  Method method_;
  std::deque<Curve> drifts_;
  std::optional<SummandStages> single_step_;
  std::optional<SubstepStages> substeps_;
};

}  // namespace levyfit
