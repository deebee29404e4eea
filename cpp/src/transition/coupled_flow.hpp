// The flow of a system, in which noise that enters one state reaches the others within the step.
//
// With Gaussian noise, the covariance follows dP/dt = JP + PJᵀ + GGᵀ, where J is the Jacobian of
// the drift and G the mixing matrix times sigma. That is exact for a linear system. Any other noise
// is taken to kick at mid-step, and the kick is carried through the second half (Strang splitting).
// A single state is left to Flow.
#pragma once

#include "transition/flow.hpp"
#include "transition/linear_span.hpp"

namespace levyfit {

/// Its functions are those of Flow, but its Steps also have their Crossing.
class CoupledFlow {
 public:
  /// The covariance costs the cube of the number of states, and its derivatives more. Larger
  /// Gaussian systems are kicked at mid-step too.
  static constexpr std::size_t kMostCovariedStates = 6;

  explicit CoupledFlow(const Dynamics& dynamics);

  bool exact() const { return exact_; }
  bool exact_with_substeps() const { return exact_with_substeps_; }
  /// False if noise crosses between the states, and is taken to do so from mid-step.
  bool crossing_is_exact() const { return follows_covariance_ || !is_coupled_; }
  Value fourth_rate() const { return flow_.fourth_rate(); }

  std::vector<Step> single_step(Value length) const;

  /// That of Flow, and then any covariance: the rows of its lower triangle.
  using Progress = Flow::Progress;
  std::size_t progress_size() const;
  Progress advance(const Progress& progress, Value length, Value reach) const;
  std::vector<Step> finish(const Progress& progress, Value length) const;

 private:
  /// `terms` after these displacements of the states, and this much time.
  ValueMatrix after(const ValueMatrix& terms, const std::vector<Value>& moves, Value elapsed) const;
  /// The system, linearised half way between two displacements, over the `length` between them.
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
