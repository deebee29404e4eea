// The flow method: follow the noise-free path m′ = μ(m) through a step, and linearise about it. The
// scale s of the noise then follows S′ = αJS + σ^α, where S = s^α, J = dμ/dx, and α is the index of
// the noise. Both are solved by an exponential midpoint rule, which is exact for a linear drift.
// See docs/mathematics/transitions.md.
//
// The "rate" of the flow is the inverse of the drift's local time scale. The "reach" of a step is
// its length times that rate.
#pragma once

#include "transition/step.hpp"

namespace levyfit {

class Flow {
 public:
  /// The largest reach that needs no sub-steps. The error of one step, about reach³/12, is then far
  /// below the noise of the step.
  static constexpr double kSingleStepReach = 0.125;

  /// This many sub-steps cover 1,400 relaxation times. A flow that needs more is taken to explode.
  static constexpr std::size_t kMostSubsteps = 400;

  /// The reach of the sub-step with this number. Later sub-steps are longer: after many relaxation
  /// times the flow has settled at a fixed point, where the rule is exact.
  static double reach_of(std::size_t substep) {
    const double lateness = static_cast<double>(substep) / 48;
    return 0.15 * (1 + lateness * lateness);
  }

  /// The Step of a state whose drift has a constant slope J. `growth` is J times `length`.
  static Step linear_step(const Driver& driver, Value displacement, Value sigma, Value growth,
                          Value length);

  explicit Flow(const Dynamics& dynamics);

  /// Whether one step is exact at any length.
  bool exact() const { return exact_with_substeps_ && !is_forced_; }
  /// Whether the end of a step has the noise's own law, so that enough sub-steps are exact.
  bool exact_with_substeps() const { return exact_with_substeps_; }
  /// The fourth power of the rate of the flow. Unlike the rate itself, it is smooth and cheap.
  Value fourth_rate() const { return fourth_rate_; }

  /// `refined` raises the order of the displacement from two to four (to three in a system).
  std::vector<Step> single_step(Value length, bool refined = false) const;

  /// The state of the integration between sub-steps: the time that remains, then for each state its
  /// displacement, S and the lag (see Driver::shift). S and the lag are computed with sigma
  /// relative to its value at the start. All entries but the first start at 0.
  using Progress = std::vector<Value>;
  std::size_t progress_size() const { return 1 + 3 * dynamics_.size(); }

  /// Takes one sub-step, of about `reach`/rate, within a step of `length`. Its size varies smoothly
  /// with the parameters, and the last sub-step leaves a remaining time of exactly 0.
  Progress advance(const Progress& progress, Value length, Value reach) const;
  /// The Steps, once no time remains.
  std::vector<Step> finish(const Progress& progress, Value length) const;

 private:
  /// One state over one sub-step: its displacement, J times the length, and sigma half way.
  struct Leg {
    Value displacement, growth, sigma;
  };

  /// `refinement`, from 0 to 1, is the weight of the correction to higher order.
  std::vector<Leg> legs(const std::vector<Value>& state, Value time, Value length,
                        Value refinement) const;

  const Dynamics& dynamics_;
  /// The diagonal of the Jacobian.
  std::vector<Value> slopes_;
  /// Whether a drift is linear in its own state and depends on no other, nor on time.
  std::vector<bool> linear_;
  Value fourth_rate_;
  bool exact_with_substeps_ = true;
  /// Whether a drift depends on time. The rate of the flow does not measure such a forcing, so
  /// every step then takes the correction to higher order.
  bool is_forced_ = false;
};

}  // namespace levyfit
