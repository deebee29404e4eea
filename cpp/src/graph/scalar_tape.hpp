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
  /// Computes what depends on the columns that have changed. At even steps, most of a linear flow
  /// depends on the step's length alone.
  void run();

 private:
  /// A node to compute. It repeats what the loop needs of the node, which keeps that in the cache.
  struct Step {
    Op op;
    int id, a, b;
    /// The set of the columns that it depends on.
    std::uint64_t sources;
  };

  double compute_spline(const Node& node, double a, double b) const;

  const Graph& graph_;
  const Constants& constants_;
  /// By column that the outputs read: its id, and its value in the last run.
  std::vector<std::pair<int, double>> columns_;
  std::vector<Step> steps_;
  std::vector<double> values_;
};

}  // namespace levyfit
