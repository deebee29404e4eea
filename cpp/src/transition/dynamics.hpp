// A Model as nodes of a Graph.
#pragma once

#include "levyfit/model.hpp"
#include "graph/constants.hpp"

namespace levyfit {

struct Driver {
  enum class Kind { gaussian, stable, jumps };

  Kind kind;
  /// Unless it is stable, alpha is 2 and beta 0.
  Graph::Law law;
  /// 1 where the centre of a step moves with the skew of the noise, else 0.
  Value shifted;
  /// For jumps.
  Value rate = {}, size = {};
};

struct Dynamics {
  /// S1 noise shifts a step at exactly alpha = 1 alone. Without `allow_alpha_one` that case is left
  /// out, and costs nothing. Throws std::invalid_argument for a malformed model.
  Dynamics(const Model& model, int inputs, bool allow_alpha_one);

  std::size_t size() const { return states.size(); }
  /// `values` at another state and time.
  std::vector<Value> at(std::span<const Value> values, std::vector<Value> state, Value when) const;

  /// Throws std::invalid_argument unless there is one state, and no term depends on time.
  void require_autonomous(const std::string& method) const;

  /// Its first columns are the states, the inputs and the time.
  std::unique_ptr<Graph> graph;
  std::vector<Value> states;
  Value time;
  std::vector<Value> drift, sigma;
  std::vector<Driver> drivers;
  std::vector<std::vector<Value>> mixing;
};

bool laws_in_range(const Dynamics& dynamics, const Constants& constants);

/// Whether `constants` put a stable noise at alpha = 1 in S1.
bool needs_alpha_one(const Dynamics& dynamics, const Constants& constants);

}  // namespace levyfit
