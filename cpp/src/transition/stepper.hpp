// The formulas of one sub-step of a simulation, compiled once for all paths. A sub-step follows the
// drift, and then adds an increment of each noise (a kick).
#pragma once

#include <array>

#include "transition/flow.hpp"
#include "transition/measure.hpp"
#include "transition/step.hpp"

namespace levyfit {

struct Stepper {
  /// For exit times, the region is where all `margins` are positive: see Exit.
  Stepper(const Model& model, Method method, int inputs, bool general,
          std::span<const Expression> margins = {});

  Dynamics dynamics;
  Averaging averaging;
  /// The caller sets two columns: an upper limit on the sub-step, and a factor that relaxes the
  /// limit that accuracy sets. `length` is the resulting length of the sub-step.
  Value longest, coarsening, length;
  /// The smallest of the margins, if there are any. It is positive inside the region.
  Value least_margin;
  /// The least number of sub-steps in a sampling step.
  double kicks = 1;
  std::vector<Step> steps;
  std::vector<Value> scales, outputs;
  /// By state: the arguments of its noise's Driver::Sampler.
  std::vector<std::vector<Value>> kick_inputs;
  /// By state and noise: the share of that noise's kick that the state gets.
  std::vector<std::vector<Value>> shares;
  /// By noise, where sigma is 1: the variance that it adds in unit time if its index is 2, and the
  /// density of its jumps down and up.
  struct Unit {
    Value variance;
    std::array<Value, 2> jumps;
  };
  std::vector<Unit> units;

  /// A state with multiplicative noise: its sigma depends on the state, and may vanish at a
  /// boundary.
  struct Multiplicative {
    std::size_t state;
    /// The root of the variance that all noises add to the state in unit time, the first two
    /// derivatives of that root in the state, and the slope of the state's drift.
    Value sigma, first, second, slope;
  };
  std::vector<Multiplicative> multiplicative;
  /// The values that are evaluated at trial states, from which no step is taken.
  std::vector<Value> probes;

  /// By state, in a coupled system. `centres` are columns for where the drift alone leads.
  /// `carried` is what the kicks of the other states add through the drift before the sub-step
  /// ends.
  std::vector<Value> centres, carried;

 private:
  void add_multiplicative();
  void add_coupling(const Flow& flow);
};

}  // namespace levyfit
