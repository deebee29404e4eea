// Sampled states have a flat prior. A hidden state gets a wide normal one, whose centre and width
// come from the drift that reads it, so that no unit enters.
#include <set>

#include "moments/equations.hpp"

namespace levyfit::moments {
namespace {

/// A hidden state's prior lets it move its reader so many times as fast as that is seen to move.
constexpr double kHiddenWidth = 2;
/// In typical increments: how far to either side of the first sample a slope is taken too.
constexpr double kProbedStrides = 5;
/// In typical increments: a normal prior that is flat to a millionth, and still leaves ten digits.
constexpr double kFlatWidth = 1e3;

}  // namespace

Belief first_belief(const Setup& setup) {
  const auto& [dynamics, jacobian, structure, step, _] = setup;
  const Value zero = dynamics.graph->constant(0);
  const auto at = [&](Value term, const std::vector<Value>& state) {
    return setup.dynamics.at({&term, 1}, state, setup.dynamics.time)[0];
  };
  Belief first(structure, [&] { return zero; });
  std::vector<Value> state(dynamics.size(), zero), speeds = state, strides = state;
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    state[i] = step.samples[k].origin;
    strides[i] = step.samples[k].stride;
    speeds[i] = strides[i] / step.typical_length;
  }

  std::set<int> used_readers;
  for (const auto [hidden, reader] : structure.hidden) {
    // The slope may happen to vanish at the first sample, so it is also taken to either side.
    Value mean_square = zero;
    for (const int side : {-1, 0, 1}) {
      std::vector<Value> near = state;
      for (std::size_t i = 0; i < near.size(); ++i)
        near[i] = state[i] + side * kProbedStrides * strides[i];
      const Value size = square(at(jacobian[reader][hidden], near));
      mean_square = mean_square + gate(apply(Op::less, 0, size), size) / 3;
    }
    const Value inverse = gate(mean_square, 1 / mean_square);
    // One Newton step to the value that would hold the reader still.
    if (used_readers.insert(reader).second) {
      state[hidden] =
          -at(dynamics.drift[reader], state) * at(jacobian[reader][hidden], state) * inverse;
    }
    first.covariance[hidden][hidden] = square(kHiddenWidth * speeds[reader]) * inverse;
    speeds[hidden] = sqrt(first.covariance[hidden][hidden]) / step.typical_length;
  }

  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    const StepColumns::Sample& own = step.samples[k];
    const Value if_sampled = structure.averaged.empty()
                                 ? at(sample_variance(dynamics.gauges[i]), state)
                                 : square(kFlatWidth * own.stride);
    first.covariance[i][i] =
        gate(own.had_origin, if_sampled) + (1 - own.had_origin) * square(own.doubt);
  }
  std::ranges::copy(state, first.mean.begin());
  return first;
}

}  // namespace levyfit::moments
