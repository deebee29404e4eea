#pragma once

#include "graph/graph.hpp"
#include "graph/program_kernel.hpp"

namespace levyfit {

/// The parts of a Graph that depend only on the parameters, evaluated for one parameter vector.
struct Constants {
  Constants() = default;
  Constants(const Graph& graph, std::span<const double> parameters) { assign(graph, parameters); }
  Constants(const Constants&) = delete;

  /// Throws std::invalid_argument for the wrong number of parameters.
  void assign(const Graph& graph, std::span<const double> parameters);

  double operator[](Value uniform) const { return values[uniform.id]; }

  /// Indexed by node id. Only the entries of uniform (parameter-only) nodes are set.
  std::vector<double> values;
  std::vector<std::vector<double>> spline_tables;
  std::vector<SplineView> splines;
  /// A table for each of the graph's laws. The caller must set these before running a look-up.
  std::vector<const LawTable*> tables;
};

}  // namespace levyfit
