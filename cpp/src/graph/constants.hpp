#pragma once

#include "graph/graph.hpp"
#include "graph/program_kernel.hpp"

namespace levyfit {

/// All that a Graph needs which depends on the parameters alone.
struct Constants {
  Constants() = default;
  Constants(const Graph& graph, std::span<const double> parameters) { assign(graph, parameters); }
  Constants(const Constants&) = delete;

  /// Throws std::invalid_argument for the wrong number of parameters.
  void assign(const Graph& graph, std::span<const double> parameters);

  double operator[](Value uniform) const { return values[uniform.id]; }

  /// By node; meaningful for the uniform ones.
  std::vector<double> values;
  std::vector<std::vector<double>> spline_tables;
  std::vector<SplineView> splines;
  /// By law. Whoever runs a look-up fills this in.
  std::vector<const LawTable*> tables;
};

}  // namespace levyfit
