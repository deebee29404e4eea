// A function of each step of a model, such as its log-density, compiled to the programs that a pass
// over the points runs.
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
  /// For each kind of Request, the values that it reports by point.
  std::map<Request::Kind, std::vector<Value>> reports = {};
};

/// The programs of a Summand. Output 0 is its value. If steps can be stiff, output 1 is the
/// stiffness, which exceeds 1 where sub-steps are needed. A report has 0 in place of the value, and
/// appends its own values.
struct SummandStages {
  Stage plain, with_gradient;
  std::map<Request::Kind, Stage> reports;
};

/// The programs for transitions too stiff for a single step of the flow.
struct SubstepStages {
  /// The columns that hold a Flow::Progress, and those that hold the derivatives of the summand in
  /// the Progress after the sub-step (the seeds of reverse-mode differentiation).
  std::vector<int> progress, seeds;
  int length, reach;
  /// Computes the stiffness alone: see SummandStages.
  Stage stiffness;
  /// Computes the Progress after one sub-step.
  Stage forward;
  /// The adjoints of `backward` and `finish` are the derivatives of the summand in the Progress
  /// that they read.
  Stage backward;
  SummandStages finish;
};

/// Each evaluator derives its own Scheme, whose constructor compiles that evaluator's Summand.
class Scheme {
 public:
  const Dynamics& dynamics() const { return dynamics_; }
  const Graph& graph() const { return *dynamics_.graph; }
  Method method() const { return method_; }
  /// The drift of one state as a function on its own, for start values.
  const Curve& drift(std::size_t state) const { return drifts_[state]; }
  const SummandStages& single_step() const { return *single_step_; }
  /// Whether one step of the flow is exact at any length.
  bool exact() const { return exact_; }
  /// Whether the flow is exact given enough sub-steps, which it needs only for a forcing in time.
  bool exact_with_substeps() const { return exact_with_substeps_; }
  /// Whether the density accounts exactly for noise that passes between the states within a step.
  bool crossing_is_exact() const { return crossing_is_exact_; }
  /// Empty if no transition can be stiff.
  const std::optional<SubstepStages>& substeps() const { return substeps_; }
  /// The splines of `single_step` whose block of the Hessian has a shortcut: see FreeSplines.
  const FreeSplines& free_splines() const { return free_splines_; }
  /// By parameter: the equation whose term of the likelihood depends on it, or kShared if several
  /// do.
  const std::vector<int>& owners() const { return owners_; }

  static constexpr int kShared = -1;

 protected:
  /// `dt` is the even step, or zero if steps are uneven. The graph gets the columns of the states,
  /// the inputs, the time and the step's length. For `general`, see Setting in noise/driver.hpp.
  Scheme(const Model& model, Method method, int inputs, double dt, bool general);

  std::vector<Value> new_columns(std::size_t count);
  /// Compiles a summand that is a function of the Steps of the Euler or the flow method, with
  /// programs for sub-steps if the flow needs them.
  void compile(const std::function<Summand(const std::vector<Step>&)>& summand_of);
  /// Compiles a summand that has a closed formula.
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
