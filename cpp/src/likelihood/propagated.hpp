// The likelihood by the propagator. A transition that its mesh does not resolve is left to the
// flow, and in between the two log-densities are blended, so the sum is smooth in the parameters.
#pragma once

#include "grid/propagator.hpp"
#include "likelihood/tally.hpp"
#include "likelihood/transitions.hpp"

namespace levyfit {

class Propagated {
 public:
  using Parameters = std::span<const double>;
  /// Runs the flow on some transitions, at the parameters of the call.
  using ByFlow = std::function<Totals(const Transitions&, const Request&)>;

  /// `refinement` multiplies the number of nodes. `graph` is the flow's.
  Propagated(const Model& model, const Graph& graph, const Transitions& transitions, double dt,
             double refinement);

  /// For points, the variates are the flow's.
  Totals evaluate(const ByFlow& by_flow, Parameters parameters, const Request& request) const;

  /// The mean trust in the mesh over the transitions.
  double share_on_grid(Parameters parameters) const;

 private:
  struct Transition {
    std::size_t row;
    double start, end;
    /// Absent beyond the mesh.
    std::optional<std::pair<Stencil, Stencil>> stencils;
  };
  class Evaluation;

  /// Whether the parameters are in range, and the terms hold all over the starts.
  bool valid(Coefficients::At& at) const;

  Coefficients coefficients_;
  const Graph& graph_;
  const Transitions& all_;
  double dt_, origin_, lowest_start_, highest_start_;
  std::optional<Mesh> mesh_;
  std::vector<Transition> transitions_;
};

}  // namespace levyfit
