// m′ = μ(m) and S′ = αJS + σ^α, by an exponential midpoint rule that is exact for a linear drift.
#pragma once

#include "transition/step.hpp"

namespace levyfit {

class Flow {
 public:
  /// One step suffices while its length times the rate stays below this. Its error, about the cube
  /// over 12, is then far below the noise of the step.
  static constexpr double kSingleStepReach = 0.125;

  /// These cross 1,400 relaxation times. A flow that needs more is taken to explode.
  static constexpr std::size_t kMostSubsteps = 400;

  /// The length of a sub-step times the rate. Late ones are long: a flow that has lasted so many
  /// relaxation times has settled, and there the rule is exact.
  static double reach_of(std::size_t substep) {
    const double lateness = static_cast<double>(substep) / 48;
    return 0.15 * (1 + lateness * lateness);
  }

  /// The Step of a state whose drift has a constant slope, which times `length` is the `growth`.
  static Step linear_step(const Driver& driver, Value displacement, Value sigma, Value growth,
                          Value length);

  explicit Flow(const Dynamics& dynamics);

  /// Whether one step is exact at any length.
  bool exact() const { return exact_with_substeps_ && !is_forced_; }
  /// Whether the end of a step has the noise's own law, so that enough sub-steps are exact.
  bool exact_with_substeps() const { return exact_with_substeps_; }
  /// The fourth power of the rate at which the flow changes. That power is smooth and cheap.
  Value fourth_rate() const { return fourth_rate_; }

  /// `refined` raises the order of the displacement from two to four (to three in a system).
  std::vector<Step> single_step(Value length, bool refined = false) const;

  /// How far the sub-steps have come: the time that remains, then for each state the displacement,
  /// S and the lag (see Driver::shift), in units of the starting sigma. All but the first start at
  /// 0.
  using Progress = std::vector<Value>;
  std::size_t progress_size() const { return 1 + 3 * dynamics_.size(); }

  /// One sub-step of a step of `length`, about `reach` over the rate long. Its size varies smoothly
  /// with the parameters, and the last one leaves exactly no time.
  Progress advance(const Progress& progress, Value length, Value reach) const;
  std::vector<Step> finish(const Progress& progress, Value length) const;

 private:
  /// One state over one sub-step: its move, J times the length, and sigma half way.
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
  /// Whether a drift depends on time. The rate of the flow cannot tell how fast, so every step then
  /// takes the correction to higher order.
  bool is_forced_ = false;
};

}  // namespace levyfit
