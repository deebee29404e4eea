// The flow method for a system of equations, in which noise that enters one state reaches the
// others within the step.
//
// With Gaussian noise, the covariance follows the Lyapunov equation dP/dt = JP + PJᵀ + GGᵀ, where J
// is the Jacobian of the drift and G the mixing matrix times sigma. The result is exact for a
// linear system. Any other noise is taken to arrive as one increment (a kick) at mid-step, which
// the drift carries through the second half (Strang splitting). A single state is left to Flow.
#pragma once

#include "transition/flow.hpp"
#include "transition/linear_span.hpp"

namespace levyfit {

/// Has the interface of Flow, but also fills in Step::crossing.
class CoupledFlow {
 public:
  /// The largest system whose covariance is integrated. That costs the cube of the number of
  /// states, and its derivatives more, so larger Gaussian systems use the splitting too.
  static constexpr std::size_t kMostLyapunovStates = 6;

  explicit CoupledFlow(const Dynamics& dynamics);

  bool exact() const { return exact_; }
  bool exact_with_substeps() const { return exact_with_substeps_; }
  /// False if noise passes between the states, and the splitting approximates that.
  bool crossing_is_exact() const { return follows_covariance_ || !is_coupled_; }
  Value fourth_rate() const { return flow_.fourth_rate(); }

  std::vector<Step> single_step(Value length) const;

  /// The Progress of Flow, followed by the lower triangle of any covariance, row by row.
  using Progress = Flow::Progress;
  std::size_t progress_size() const;
  Progress advance(const Progress& progress, Value length, Value reach) const;
  std::vector<Step> finish(const Progress& progress, Value length) const;

 private:
  /// Evaluates `terms` at the states plus `moves`, and at the time plus `elapsed`.
  ValueMatrix after(const ValueMatrix& terms, const std::vector<Value>& moves, Value elapsed) const;
  /// Solves the system over a sub-step of `length`, linearised half way between the displacements
  /// `from` and `to`. The sub-step begins `elapsed` after the start of the step.
  LinearSpan linearised(const std::vector<Value>& from, const std::vector<Value>& to, Value elapsed,
                        Value length) const;
  ValueMatrix covariance_in(const Progress& progress) const;

  std::vector<Step> normal_steps(const std::vector<Value>& moves, ValueMatrix covariance) const;
  std::vector<Step> kicked_at_mid_step(std::vector<Step> steps, Value length) const;

  const Dynamics& dynamics_;
  Flow flow_;
  /// J and G.
  ValueMatrix jacobian_, noise_;
  bool is_coupled_ = false, follows_covariance_, exact_with_substeps_, exact_;
};

}  // namespace levyfit
