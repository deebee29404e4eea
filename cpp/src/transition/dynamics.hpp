// A Model as nodes of a Graph.
#pragma once

#include "noise/driver.hpp"

namespace levyfit {

struct Dynamics {
  /// For `general`, see Setting. Throws std::invalid_argument for a malformed model.
  Dynamics(const Model& model, int inputs, bool general);

  std::size_t size() const { return states.size(); }
  /// `values` at another state and time.
  std::vector<Value> at(std::span<const Value> values, std::vector<Value> state, Value when) const;

  /// Whether there is one state, and no term depends on time.
  bool autonomous() const;
  /// Those of Driver, for all equations.
  bool in_range(const Constants& constants) const;
  bool needs_general(const Constants& constants) const;

  /// Its first columns are the states, the inputs and the time.
  std::unique_ptr<Graph> graph;
  std::vector<Value> states;
  Value time;
  std::vector<Value> drift, sigma;
  std::vector<std::unique_ptr<const Driver>> drivers;
  std::vector<std::vector<Value>> mixing;
};

/// Equal for copies of a model, which share their expressions.
Identity identity(const Model& model);

}  // namespace levyfit
