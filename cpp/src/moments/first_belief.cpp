// Sampled states have a flat prior. A hidden state gets a wide normal one, whose centre and width
// come from the drift that reads it, so that no unit enters.
#include <set>

#include "moments/equations.hpp"

namespace levyfit::moments {
namespace {

/// A hidden state's prior lets it move its reader so many times as fast as that is seen to move.
constexpr double kHiddenWidth = 2;
/// The steps over which the noise of an unseen hidden state is taken to have built up.
constexpr double kUnseenSteps = 100;
/// In typical increments: how far to either side of the first sample a slope is taken too.
constexpr double kProbedIncrements = 5;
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
  std::vector<Value> state(dynamics.size(), zero), speeds = state, increments = state;
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    state[i] = step.samples[k].origin;
    increments[i] = step.samples[k].increment;
    speeds[i] = increments[i] / step.typical_length;
  }

  std::set<int> used_readers;
  for (const auto [hidden, reader] : structure.hidden) {
    // The slope may happen to vanish at the first sample, so it is also taken to either side.
    Value mean_square = zero;
    for (const int side : {-1, 0, 1}) {
      std::vector<Value> near = state;
      for (std::size_t i = 0; i < near.size(); ++i)
        near[i] = state[i] + side * kProbedIncrements * increments[i];
      // Where the slope is undefined it is taken at the sample, which keeps its derivatives finite.
      const Value is_defined = apply(Op::less, -1, square(at(jacobian[reader][hidden], near)));
      for (std::size_t i = 0; i < near.size(); ++i) {
        near[i] = state[i] + side * kProbedIncrements * increments[i] * is_defined;
      }
      mean_square = mean_square + square(at(jacobian[reader][hidden], near)) / 3;
    }
    const Value is_unseen = 1 - apply(Op::less, 0, mean_square);
    const Value inverse = (1 - is_unseen) / (mean_square + is_unseen);
    // One Newton step to the value that would hold the reader still.
    if (used_readers.insert(reader).second) {
      state[hidden] =
          -at(dynamics.drift[reader], state) * at(jacobian[reader][hidden], state) * inverse;
    }
    // If the reader does not see it yet, as through a factor sin(t), its own noise gives its width.
    // A variance of 0 would claim that it is known, and so is not valid.
    const Value of_noise = square(at(dynamics.sigma[hidden], state)) * step.typical_length;
    const Value variance =
        square(kHiddenWidth * speeds[reader]) * inverse + is_unseen * kUnseenSteps * of_noise;
    first.covariance[hidden][hidden] = variance + nan_if_negative(apply(Op::less, 0, variance) - 1);
    speeds[hidden] = sqrt(first.covariance[hidden][hidden]) / step.typical_length;
  }

  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    const StepColumns::Sample& own = step.samples[k];
    const Value if_sampled = structure.averaged.empty()
                                 ? at(sample_variance(dynamics.gauges[i]), state)
                                 : square(kFlatWidth * own.increment);
    first.covariance[i][i] =
        gate(own.had_origin, if_sampled) + (1 - own.had_origin) * square(own.origin_deviation);
  }
  std::ranges::copy(state, first.mean.begin());
  return first;
}

}  // namespace levyfit::moments
