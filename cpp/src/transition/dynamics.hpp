// A Model as nodes of a Graph.
#pragma once

#include "error_law/law.hpp"
#include "noise/driver.hpp"
#include "variation/process.hpp"

namespace levyfit {

/// The nodes of a quadrature grow as a power of the number of random effects.
inline constexpr int kMostEffects = 3;

inline Unseen unseen_of(const Model& model) {
  return {model.random_effects, model.variation.has_value()};
}

/// 0 where `scale` is not negative, and else NaN. A variance alone would lose that sign.
inline Value nan_if_negative(Value scale) { return sqrt(-apply(Op::less, scale, 0)); }

/// A Measurement as nodes.
struct Gauge {
  Value error() const { return law->traits.scale; }
  /// What a normal error and the rounding add to the variance of a sample.
  Value variance() const {
    return square(error()) + rounding * rounding / 12 + nan_if_negative(error());
  }

  std::unique_ptr<const ErrorLaw> law;
  double rounding, averaging;
};

struct Dynamics {
  /// The `input_count` includes what is Unseen. For `general`, see Setting.
  /// Throws std::invalid_argument for a malformed model.
  Dynamics(const Model& model, int input_count, bool general);

  std::size_t size() const { return states.size(); }
  /// `values` at another state and time.
  std::vector<Value> at(std::span<const Value> values, std::vector<Value> state, Value when) const;

  /// Whether any of `values` depends on a column.
  bool reads(std::span<const Value> values, int column) const;
  /// Those of the first equation: drift, sigma, and the terms of its noise.
  std::vector<Value> terms() const;
  /// Whether it is a state of a system with no noise of its own, like a position beside its
  /// velocity.
  bool is_noise_free(std::size_t state) const {
    return size() > 1 && sigma[state].is(0) && drivers[state]->traits.terms.empty();
  }
  /// Whether its trajectories are the copies of a Panel, one for each node of the effects. A copy
  /// that has no likelihood must then not fail the others.
  bool has_copies() const { return !effects.empty(); }
  /// Whether there is one state, and no term depends on time.
  bool autonomous() const;
  /// Whether there is one state, whose drift is linear in it and whose sigma is free of it, and
  /// whose noise keeps its law under sums. Its steps of any length then have that law.
  bool is_ornstein_uhlenbeck() const;
  /// Those of Driver, for all equations.
  bool in_range(const Constants& constants) const;
  bool needs_general(const Constants& constants) const;

  /// Its first columns are the states, the inputs and the time.
  std::unique_ptr<Graph> graph;
  std::vector<Value> states, inputs;
  Value time;
  std::vector<Value> drift, sigma;
  std::vector<std::unique_ptr<const Driver>> drivers;
  std::vector<std::vector<Value>> mixing;
  /// One for each state, or none.
  std::vector<Gauge> gauges;
  /// Null without a Variation.
  std::unique_ptr<const HiddenProcess> variation;
  /// The columns of the random effects, which are among the inputs.
  std::vector<Value> effects;
  /// Whether the first state has a law, and not a flat prior.
  bool has_first_law;
  /// By state, if that law is normal: as given, or as the stationary law of a linear diffusion.
  std::vector<Value> first_means, first_spreads;
};

/// Equal for copies of a model, which share their expressions.
Identity identity(const Model& model);

}  // namespace levyfit
