#pragma once

#include "graph/constants.hpp"

namespace levyfit {

/// Runs a Graph one point at a time, for work in which each point depends on the last.
class ScalarTape {
 public:
  /// The outputs must hold no table.
  ScalarTape(std::span<const Value> outputs, const Constants& constants);

  /// A column to set before a run, or a result to read after it.
  double& operator[](Value value) { return values_[value.id]; }
  void run();

 private:
  const Graph& graph_;
  const Constants& constants_;
  std::vector<int> ids_;
  std::vector<double> values_;
};

}  // namespace levyfit
