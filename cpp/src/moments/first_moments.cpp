// The prior of the moment filter at the start of a trajectory.
//
// Unless the model gives the first states a law, sampled states have a flat prior, and a hidden
// state gets a wide normal one. Its mean and variance come from the drift of a state that it drives
// (its reader), or from its own equation if that drift does not identify it. The prior therefore
// does not depend on the unit or the origin of any state.
#include <algorithm>
#include <set>

#include "moments/equations.hpp"

namespace levyfit::moments {
namespace {

/// A hidden state's prior is this many times as wide as the samples, or its stationary law,
/// suggest.
constexpr double kHiddenWidth = 2;
/// How far to either side of the first sample a slope is also evaluated, in typical increments.
constexpr double kProbedIncrements = 5;
/// The standard deviation of a diffuse prior, in typical increments. Such a normal law is flat to a
/// millionth, and still leaves ten digits in the update.
constexpr double kFlatWidth = 1e3;
/// The number of steps after which a random walk has the width of that diffuse prior.
constexpr double kDiffuseSteps = kFlatWidth * kFlatWidth;
/// Replaces kDiffuseSteps if a drift is nonlinear in a hidden state, since linearising it needs a
/// narrow prior.
constexpr double kDiffuseStepsIfNonlinear = 25;

/// A point estimate of the states at the first row.
class Guess {
 public:
  explicit Guess(const Setup& setup);

  Value at(Value term) const { return at(term, state); }
  /// Moves a hidden state to the zero of its own drift, if that drift is linear and mean-reverting.
  void move_to_equilibrium(int hidden);
  /// A prior variance for a hidden state from its own equation: that of its stationary law, or
  /// without mean reversion that of a random walk after kDiffuseSteps steps, widened by
  /// kHiddenWidth.
  Value own_variance(int hidden) const;
  /// The mean square of `slope` at the guess and to either side, since it may happen to vanish at
  /// the guess itself.
  Value mean_square(Value slope) const;

  std::vector<Value> state;

 private:
  Value at(Value term, const std::vector<Value>& where) const {
    return setup_.dynamics.at({&term, 1}, where, setup_.dynamics.time)[0];
  }
  bool reads(std::span<const Value> terms, int hidden) const {
    return setup_.dynamics.reads(terms, setup_.dynamics.states[hidden].node().index);
  }

  const Setup& setup_;
  std::vector<Value> increments_;
};

Guess::Guess(const Setup& setup)
    : state(setup.dynamics.size(), setup.dynamics.graph->constant(0)),
      setup_(setup),
      increments_(state) {
  for (std::size_t k = 0; k < setup.structure.samples.size(); ++k) {
    state[setup.structure.samples[k].state] = setup.step.samples[k].origin;
    increments_[setup.structure.samples[k].state] = setup.step.samples[k].increment;
  }
  const auto& hidden = setup.structure.hidden;
  for (auto own = hidden.rbegin(); own != hidden.rend(); ++own) move_to_equilibrium(own->state);
}

void Guess::move_to_equilibrium(int hidden) {
  const Value slope = setup_.jacobian[hidden][hidden];
  if (reads({&slope, 1}, hidden)) return;
  const Value relaxes = apply(Op::less, at(slope) * kDiffuseSteps * setup_.step.typical_length, -1);
  state[hidden] = state[hidden] -
                  relaxes * at(setup_.dynamics.drift[hidden]) / (at(slope) * relaxes + 1 - relaxes);
}

Value Guess::own_variance(int hidden) const {
  const bool is_nonlinear = std::ranges::any_of(setup_.structure.hidden, [&](const auto& own) {
    return std::ranges::any_of(setup_.jacobian,
                               [&](const auto& row) { return reads(row, own.state); });
  });
  const Value horizon =
      (is_nonlinear ? kDiffuseStepsIfNonlinear : kDiffuseSteps) * setup_.step.typical_length;
  const Value rate = abs(at(setup_.jacobian[hidden][hidden]));
  return square(kHiddenWidth * at(setup_.dynamics.sigma[hidden])) / (2 * rate + 1 / horizon);
}

Value Guess::mean_square(Value slope) const {
  Value sum = square(at(slope));
  for (const int side : {-1, 1}) {
    const auto aside = [&](Value share) {
      std::vector<Value> near = state;
      for (std::size_t i = 0; i < near.size(); ++i) {
        near[i] = near[i] + side * kProbedIncrements * increments_[i] * share;
      }
      return square(at(slope, near));
    };
    // If the slope is undefined to this side, use the guess itself, which keeps the derivatives
    // finite.
    sum = sum + aside(apply(Op::less, -1, aside(slope.graph->constant(1))));
  }
  return sum / 3;
}

/// The normal law of the first states, given the samples of their row.
StateMoments conditioned_first_law(const Setup& setup) {
  const auto& [dynamics, jacobian, structure, step, _] = setup;
  StateMoments first(structure, [&] { return setup.dynamics.graph->constant(0); });
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    first.mean[i] = dynamics.first_means[i];
    first.covariance[i][i] = square(dynamics.first_spreads[i]);
  }
  const Guess guess(setup);
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    Value &mean = first.mean[i], &variance = first.covariance[i][i];
    const Value error_variance = guess.at(dynamics.measurements[i].variance());
    const Value gain = step.samples[k].had_origin * variance / (variance + error_variance);
    mean = mean + gain * (step.samples[k].origin - mean);
    variance = (1 - gain) * variance;
  }
  return first;
}

}  // namespace

StateMoments first_moments(const Setup& setup) {
  if (setup.dynamics.has_first_law) return conditioned_first_law(setup);
  const auto& [dynamics, jacobian, structure, step, _] = setup;
  const Value zero = dynamics.graph->constant(0);
  StateMoments first(structure, [&] { return zero; });
  Guess guess(setup);
  std::vector<Value> speeds(dynamics.size(), zero);
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    speeds[structure.samples[k].state] = step.samples[k].increment / step.typical_length;
  }

  std::set<int> used_readers;
  for (const auto [hidden, reader] : structure.hidden) {
    guess.move_to_equilibrium(hidden);
    // The reader's drift may not depend on the hidden state at this time, as with a factor sin(t).
    const Value mean_square = guess.mean_square(jacobian[reader][hidden]);
    const Value is_unseen = 1 - apply(Op::less, 0, mean_square);
    const Value inverse = (1 - is_unseen) / (mean_square + is_unseen);
    // One Newton step towards the value at which the reader's drift is zero.
    if (used_readers.insert(reader).second) {
      guess.state[hidden] = guess.state[hidden] - guess.at(dynamics.drift[reader]) *
                                                      guess.at(jacobian[reader][hidden]) * inverse;
    }
    // Several hidden states may have large effects on one reader that cancel, so the reader's speed
    // alone does not bound them. Add the variances of their effects.
    Value pull_variance = square(kHiddenWidth * speeds[reader]);
    const auto sharing = std::ranges::count(structure.hidden, reader, &Structure::Hidden::reader);
    for (const auto [other, its_reader] : structure.hidden) {
      if (its_reader != reader || sharing == 1) continue;
      pull_variance =
          pull_variance + square(guess.at(jacobian[reader][other])) * guess.own_variance(other);
    }
    const Value variance = pull_variance * inverse + is_unseen * guess.own_variance(hidden);
    // A variance of 0 would claim that the state is known, so it is turned into NaN.
    first.covariance[hidden][hidden] = variance + nan_if_negative(apply(Op::less, 0, variance) - 1);
    speeds[hidden] = sqrt(first.covariance[hidden][hidden]) / step.typical_length;
  }

  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    const StepColumns::Sample& own = step.samples[k];
    const Value if_sampled = structure.averaged.empty()
                                 ? guess.at(dynamics.measurements[i].variance())
                                 : square(kFlatWidth * own.increment);
    first.covariance[i][i] =
        gate(own.had_origin, if_sampled) + (1 - own.had_origin) * square(own.origin_deviation);
  }
  std::ranges::copy(guess.state, first.mean.begin());
  return first;
}

}  // namespace levyfit::moments
