// A Model as nodes of a Graph.
#pragma once

#include "noise/driver.hpp"
#include "variation/process.hpp"

namespace levyfit {

/// A Measurement as nodes. `df` is absent for a normal error.
struct Gauge {
  Value error, df;
  double rounding, averaging;
};

struct Dynamics {
  /// With a Variation, the last of the inputs is the hidden value. For `general`, see Setting.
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
  /// Whether there is one state, and no term depends on time.
  bool autonomous() const;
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
};

/// Equal for copies of a model, which share their expressions.
Identity identity(const Model& model);

}  // namespace levyfit
