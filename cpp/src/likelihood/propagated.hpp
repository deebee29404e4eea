// The likelihood by the propagator. Its scores are differences: differentiating the matrix products
// forwards would cost twice as much.
#pragma once

#include "likelihood/tally.hpp"
#include "transition/propagator.hpp"

namespace levyfit {

class Propagated {
 public:
  using Parameters = std::span<const double>;
  using Evaluation = std::function<Totals(Parameters, const Request&)>;

  Propagated(const Model& model, const Transitions& transitions, double dt);

  /// Its residuals are probabilities; those of transitions left to the flow are NaN. Without a
  /// grid, all is as `by_flow` has it.
  Totals evaluate(const Evaluation& by_flow, Parameters parameters, const Request& request,
                  const Execution& execution) const;

  double share_on_grid(Parameters parameters) const;

 private:
  struct Plan {
    Grid grid;
    /// By transition: the stencils of its start and end, or nothing if the flow serves it.
    std::vector<std::optional<std::pair<Stencil, Stencil>>> stencils;
    std::vector<bool> far_out;
  };

  std::optional<Plan> make_plan(Parameters parameters, int refinement) const;
  /// By transition. Empty if the parameters are not valid.
  std::vector<double> log_densities(const Plan& plan, Parameters parameters,
                                    std::span<double> probabilities = {}) const;
  std::vector<double> score(const Plan& plan, Parameters parameters, std::size_t k, double step,
                            const std::vector<double>& centre) const;

  OneStep step_;
  double dt_;
  std::vector<std::size_t> rows_;
  std::vector<double> starts_, ends_, sorted_;
};

}  // namespace levyfit
