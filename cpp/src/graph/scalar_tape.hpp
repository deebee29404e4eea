#pragma once

#include "graph/constants.hpp"

namespace levyfit {

/// Evaluates a Graph one point at a time, for recursions such as simulation.
class ScalarTape {
 public:
  /// The outputs must not depend on any Op::table node.
  ScalarTape(std::span<const Value> outputs, const Constants& constants);

  /// A column to set before a run, or a result to read after it.
  double& operator[](Value value) { return values_[value.id]; }
  /// Recomputes only the nodes that depend on a changed column. This pays at even steps, since most
  /// of the flow of a linear drift depends only on the step length.
  void run();

 private:
  /// A node to compute, with a compact copy of the fields that the loop reads, for cache locality.
  struct Step {
    Op op;
    int id, a, b;
    /// The columns that the node depends on, as a bit set.
    std::uint64_t sources;
  };

  double compute_spline(const Node& node, double a, double b) const;

  const Graph& graph_;
  const Constants& constants_;
  /// For each column that the outputs read: its node id, and its value in the last run.
  std::vector<std::pair<int, double>> columns_;
  std::vector<Step> steps_;
  std::vector<double> values_;
};

}  // namespace levyfit
