// The likelihood by the propagator, which solves for the transition density on a mesh. A transition
// that the mesh does not resolve takes the flow method's density. In between, the two log-densities
// are blended by a weight, the trust in the mesh, so that the sum is smooth in the parameters.
#pragma once

#include "evaluator/direct.hpp"
#include "grid/propagator.hpp"

namespace levyfit {

/// The mesh depends on the data alone. In the residuals, the variates come from the flow method.
class Propagated : public Evaluator {
 public:
  /// `refinement` multiplies the number of nodes.
  Propagated(const Model& model, std::shared_ptr<const Direct> flow, double refinement);

  Traits traits() const override {
    return {.has_nodes = true, .hides_state = false, .gives_variates = false};
  }
  const Scheme& scheme() const override { return flow_->scheme(); }
  const Series& series() const override { return flow_->series(); }
  std::size_t transition_count() const override { return flow_->transition_count(); }
  std::size_t outside() const override { return flow_->outside(); }
  void mark_counted(std::span<bool> counted) const override { flow_->mark_counted(counted); }
  std::vector<double> score_products(Parameters parameters, std::span<const double> directions,
                                     const Execution& execution) const override;
  /// The mean trust in the mesh over the transitions.
  double resolved_share(Parameters parameters) const override;

 private:
  struct Transition {
    std::size_t row;
    double start, end;
    /// The interpolation stencils of the start and the end; absent if either lies beyond the mesh.
    std::optional<std::pair<Stencil, Stencil>> stencils;
  };
  class Evaluation;

  Totals compute(Parameters parameters, const Request& request,
                 const Execution& execution) const override;
  Totals on_own_mesh(Parameters parameters, const Request& request,
                     const Execution& execution) const;
  /// Whether the parameters are in range, and the terms are defined, with σ > 0, over the range of
  /// the starts.
  bool valid(Coefficients::At& at) const;

  Coefficients coefficients_;
  std::shared_ptr<const Direct> flow_;
  double origin_, lowest_start_, highest_start_;
  std::optional<Mesh> mesh_;
  std::vector<Transition> transitions_;
  /// This evaluator on a coarse mesh, for the information. Null if this mesh is already that
  /// coarse.
  std::unique_ptr<const Propagated> coarse_;
};

}  // namespace levyfit
