// A Model's terms as nodes of an expression graph, which can be differentiated and compiled.
#pragma once

#include "error_law/law.hpp"
#include "noise/driver.hpp"
#include "variation/process.hpp"

namespace levyfit {

/// Random effects are integrated out by a product rule, whose size is exponential in their number.
inline constexpr int kMostEffects = 3;

inline Unseen unseen_of(const Model& model) {
  return {model.random_effects, model.variation.has_value()};
}

/// 0 where `scale` is not negative, and else NaN. Added to a variance, it keeps a negative scale
/// invalid, which squaring would hide.
inline Value nan_if_negative(Value scale) { return sqrt(-apply(Op::less, scale, 0)); }

/// The Measurement of one state, as nodes of the graph.
struct StateMeasurement {
  Value error() const { return law->traits.scale; }
  /// What a normal error and the rounding add to the variance of a sample.
  Value variance() const {
    return square(error()) + rounding * rounding / 12 + nan_if_negative(error());
  }

  std::unique_ptr<const ErrorLaw> law;
  double rounding, averaging;
};

struct Dynamics {
  /// `input_count` includes the unobserved inputs: the random effects and any hidden value (see
  /// Unseen). For `general`, see Setting in noise/driver.hpp.
  /// Throws std::invalid_argument for a malformed model.
  Dynamics(const Model& model, int input_count, bool general);

  std::size_t size() const { return states.size(); }
  /// Evaluates the expressions `values` at another state and time.
  std::vector<Value> at(std::span<const Value> values, std::vector<Value> state, Value when) const;

  /// Whether any of `values` depends on a column.
  bool reads(std::span<const Value> values, int column) const;
  /// The terms of the first equation: those of its noise, then the drift and sigma.
  std::vector<Value> terms() const;
  /// Whether `state` belongs to a system and has no noise of its own, like a position beside its
  /// velocity.
  bool is_noise_free(std::size_t state) const {
    return size() > 1 && sigma[state].is(0) && drivers[state]->traits.terms.empty();
  }
  /// Whether the model has random effects. Each trajectory is then evaluated as several copies, one
  /// for each quadrature node, and a copy without a likelihood must not fail the others.
  bool has_copies() const { return !effects.empty(); }
  /// Whether there is one state, and no term depends on time.
  bool autonomous() const;
  /// Whether there is one state, with a linear drift, a sigma that does not depend on the state,
  /// and Gaussian or stable noise. A step of any length then has the law of the noise.
  bool is_ornstein_uhlenbeck() const;
  /// Driver's tests of the same names, over all equations. `in_range` also tests the laws of the
  /// measurement errors and of the hidden value.
  bool in_range(const Constants& constants) const;
  bool needs_general(const Constants& constants) const;

  /// The graph's first columns are the states, the inputs and the time.
  std::unique_ptr<Graph> graph;
  std::vector<Value> states, inputs;
  Value time;
  std::vector<Value> drift, sigma;
  std::vector<std::unique_ptr<const Driver>> drivers;
  std::vector<std::vector<Value>> mixing;
  /// The measurements: one for each state, or none.
  std::vector<StateMeasurement> measurements;
  /// Null without a Variation.
  std::unique_ptr<const HiddenProcess> variation;
  /// The columns of the random effects, which are among the inputs.
  std::vector<Value> effects;
  /// Whether the first state has a law, and not a flat prior.
  bool has_first_law;
  /// By state: the mean and standard deviation of the first state, as given or from the stationary
  /// law of a Gaussian Ornstein-Uhlenbeck process. Empty unless that law is normal.
  std::vector<Value> first_means, first_spreads;
};

/// A cache key, equal for copies of a model since they share their expressions.
Identity identity(const Model& model);

}  // namespace levyfit
