// The formulas of one sub-step of a simulation, compiled once for all paths.
#pragma once

#include <array>

#include "transition/flow.hpp"
#include "transition/measure.hpp"
#include "transition/step.hpp"

namespace levyfit {

struct Stepper {
  /// For `margins`, see Exit.
  Stepper(const Model& model, Method method, int inputs, bool general,
          std::span<const Expression> margins = {});

  Dynamics dynamics;
  Averaging averaging;
  Value longest, hurry, length;
  /// The least of the margins, if there are any.
  Value room;
  double kicks = 1;
  std::vector<Step> steps;
  std::vector<Value> scales, outputs;
  /// By state: what its Sampler reads.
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

  /// A state whose sigma depends on itself, and so may vanish at an edge.
  struct Multiplicative {
    std::size_t state;
    /// The root of the variance that all noises add to it in unit time, with two derivatives; and
    /// the slope of its drift.
    Value sigma, first, second, slope;
  };
  std::vector<Multiplicative> multiplicative;
  /// What is read at a trial state, without taking a step from there.
  std::vector<Value> probes;

  /// By state, in a coupled system: where the drift alone leads, which is a column; and what the
  /// kicks of the other states add, through its drift, before the sub-step ends.
  std::vector<Value> centres, carried;

 private:
  void add_multiplicative();
  void add_coupling(const Flow& flow);
};

}  // namespace levyfit
