// Unless the model gives the first states a law, sampled states have a flat prior, and a hidden
// state gets a wide normal one. Its centre and width come from the drift that reads it, and from
// its own equation where that drift cannot tell them. So neither the unit nor the zero of any state
// enters.
#include <ranges>
#include <set>

#include "moments/equations.hpp"

namespace levyfit::moments {
namespace {

/// A hidden state's prior is so many times as wide as the samples, or its own law, suggest.
constexpr double kHiddenWidth = 2;
/// In typical increments: how far to either side of the first sample a slope is taken too.
constexpr double kProbedIncrements = 5;
/// In typical increments: a normal prior that is flat to a millionth, and still leaves ten digits.
constexpr double kFlatWidth = 1e3;
/// In steps: a noise that has acted for so long gives such a prior.
constexpr double kAges = kFlatWidth * kFlatWidth;
/// In steps: what stands for those ages if a drift is curved, since it then needs a narrow belief.
constexpr double kAgesIfCurved = 25;

/// The states at the first row, as far as they are guessed.
class Guess {
 public:
  explicit Guess(const Setup& setup);

  Value at(Value term) const { return at(term, state); }
  /// Puts a hidden state where its own drift vanishes, if that drift is linear and pulls it there.
  void bring_to_rest(int hidden);
  /// That of the stationary law of a hidden state, or of a random walk that has run for ages.
  Value own_variance(int hidden) const;
  /// A slope may happen to vanish at the first sample, so it is also taken to either side.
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
  for (const auto& own : setup.structure.hidden | std::views::reverse) bring_to_rest(own.state);
}

void Guess::bring_to_rest(int hidden) {
  const Value slope = setup_.jacobian[hidden][hidden];
  if (reads({&slope, 1}, hidden)) return;
  const Value relaxes = apply(Op::less, at(slope) * kAges * setup_.step.typical_length, -1);
  state[hidden] = state[hidden] -
                  relaxes * at(setup_.dynamics.drift[hidden]) / (at(slope) * relaxes + 1 - relaxes);
}

Value Guess::own_variance(int hidden) const {
  const bool is_curved = std::ranges::any_of(setup_.structure.hidden, [&](const auto& own) {
    return std::ranges::any_of(setup_.jacobian,
                               [&](const auto& row) { return reads(row, own.state); });
  });
  const Value ages = (is_curved ? kAgesIfCurved : kAges) * setup_.step.typical_length;
  const Value rate = abs(at(setup_.jacobian[hidden][hidden]));
  return square(kHiddenWidth * at(setup_.dynamics.sigma[hidden])) / (2 * rate + 1 / ages);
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
    // Where the slope is undefined it is taken at the sample, which keeps its derivatives finite.
    sum = sum + aside(apply(Op::less, -1, aside(slope.graph->constant(1))));
  }
  return sum / 3;
}

/// The normal law of the first states, given the samples of their row.
Belief conditioned_first_law(const Setup& setup) {
  const auto& [dynamics, jacobian, structure, step, _] = setup;
  Belief first(structure, [&] { return dynamics.graph->constant(0); });
  for (std::size_t i = 0; i < dynamics.size(); ++i) {
    first.mean[i] = dynamics.first_means[i];
    first.covariance[i][i] = square(dynamics.first_spreads[i]);
  }
  const Guess guess(setup);
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    Value &mean = first.mean[i], &variance = first.covariance[i][i];
    const Value error_variance = guess.at(dynamics.gauges[i].variance());
    const Value gain = step.samples[k].had_origin * variance / (variance + error_variance);
    mean = mean + gain * (step.samples[k].origin - mean);
    variance = (1 - gain) * variance;
  }
  return first;
}

}  // namespace

Belief first_belief(const Setup& setup) {
  if (setup.dynamics.has_first_law) return conditioned_first_law(setup);
  const auto& [dynamics, jacobian, structure, step, _] = setup;
  const Value zero = dynamics.graph->constant(0);
  Belief first(structure, [&] { return zero; });
  Guess guess(setup);
  std::vector<Value> speeds(dynamics.size(), zero);
  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    speeds[structure.samples[k].state] = step.samples[k].increment / step.typical_length;
  }

  std::set<int> used_readers;
  for (const auto [hidden, reader] : structure.hidden) {
    guess.bring_to_rest(hidden);
    // The reader may not see it yet, as through a factor sin(t).
    const Value mean_square = guess.mean_square(jacobian[reader][hidden]);
    const Value is_unseen = 1 - apply(Op::less, 0, mean_square);
    const Value inverse = (1 - is_unseen) / (mean_square + is_unseen);
    // One Newton step to the value that would hold the reader still.
    if (used_readers.insert(reader).second) {
      guess.state[hidden] = guess.state[hidden] - guess.at(dynamics.drift[reader]) *
                                                      guess.at(jacobian[reader][hidden]) * inverse;
    }
    // Two hidden states may pull hard at one reader, and cancel.
    Value pull_variance = square(kHiddenWidth * speeds[reader]);
    const auto sharing = std::ranges::count(structure.hidden, reader, &Structure::Hidden::reader);
    for (const auto [other, its_reader] : structure.hidden) {
      if (its_reader != reader || sharing == 1) continue;
      pull_variance =
          pull_variance + square(guess.at(jacobian[reader][other])) * guess.own_variance(other);
    }
    const Value variance = pull_variance * inverse + is_unseen * guess.own_variance(hidden);
    // A variance of 0 would claim that the state is known, and so is not valid.
    first.covariance[hidden][hidden] = variance + nan_if_negative(apply(Op::less, 0, variance) - 1);
    speeds[hidden] = sqrt(first.covariance[hidden][hidden]) / step.typical_length;
  }

  for (std::size_t k = 0; k < structure.samples.size(); ++k) {
    const int i = structure.samples[k].state;
    const StepColumns::Sample& own = step.samples[k];
    const Value if_sampled = structure.averaged.empty() ? guess.at(dynamics.gauges[i].variance())
                                                        : square(kFlatWidth * own.increment);
    first.covariance[i][i] =
        gate(own.had_origin, if_sampled) + (1 - own.had_origin) * square(own.origin_deviation);
  }
  std::ranges::copy(guess.state, first.mean.begin());
  return first;
}

}  // namespace levyfit::moments
