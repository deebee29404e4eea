#include "evaluator/direct.hpp"

#include "likelihood/pass.hpp"
#include "likelihood/substeps.hpp"
#include "likelihood/trial_source.hpp"
#include "transition/density.hpp"
#include "transition/hermite.hpp"

namespace levyfit {
namespace {

Summand as_summand(const TransitionDensity& density, bool varies) {
  std::vector<Value> residuals = {density.log_density};
  const std::vector<Value>& by_state = varies ? density.shares : density.variates;
  residuals.insert(residuals.end(), by_state.begin(), by_state.end());
  residuals.insert(residuals.end(), density.probabilities.begin(), density.probabilities.end());
  return {density.log_density,
          {{Request::Kind::variates, density.variates}, {Request::Kind::residuals, residuals}}};
}

std::vector<int> find_owners(const Graph& graph, const std::vector<Value>& shares) {
  std::vector<int> owners(graph.parameter_count(), Scheme::kShared), uses(owners.size());
  for (int equation = 0; equation < std::ssize(shares); ++equation) {
    for (const int parameter : graph.parameters_in(shares[equation])) {
      owners[parameter] = uses[parameter]++ == 0 ? equation : Scheme::kShared;
    }
  }
  return owners;
}

}  // namespace

DensityScheme::DensityScheme(const Model& model, Method method, int inputs, double dt, bool general)
    : Scheme(model, method, inputs, dt, general) {
  const std::vector<Value> ends = new_columns(dynamics_.size());
  const bool varies = model.variation.has_value();
  // With hidden variables or a law of the first state, the log-likelihood is not a plain sum over
  // equations and transitions.
  const bool is_sum = unseen_of(model).count() == 0 && !dynamics_.has_first_law;
  if (method == Method::hermite) {
    compile(Summand{hermite_log_density(dynamics_, length_, ends[0])});
  } else {
    compile([&, seeks_owners = is_sum](const std::vector<Step>& steps) mutable {
      const TransitionDensity density = transition_density(dynamics_, steps, length_, ends);
      // Find each parameter's equation on the first call, which is for the single step. Sub-steps
      // read intermediate columns, which hide the dependence on the parameters.
      if (seeks_owners) owners_ = find_owners(graph(), density.shares);
      seeks_owners = false;
      return as_summand(density, varies);
    });
  }
  if (dynamics_.size() == 1 && !substeps() && is_sum) {
    free_splines_ = FreeSplines(single_step().with_gradient);
  }
}

TransitionEvaluator::TransitionEvaluator(const Model& model, Series&& series, Method method,
                                         std::size_t look_ups, std::size_t tables_per_law)
    : model_(model, method, series, look_ups, tables_per_law),
      transitions_(std::move(series), model_.scheme().graph()) {
  if (transitions_.size() == 0) throw NoTransitions();
}

// A direct likelihood seldom revisits a shape, so it keeps one table for each law. The next table
// then reuses memory that is still cached.
Direct::Direct(const Model& model, Series series, Method method)
    : TransitionEvaluator(model, std::move(series), method, series.states[0].size(), 1) {}

Evaluator::Traits Direct::traits() const {
  return {.has_nodes = false,
          .hides_state = false,
          .gives_variates = scheme().single_step().reports.contains(Request::Kind::variates)};
}

double Direct::work(Parameters parameters) const {
  if (!scheme().substeps()) return 1;
  return work_of_flow(*scheme().substeps(), transitions_, Constants(scheme().graph(), parameters));
}

Totals Direct::sum_over(const Transitions& transitions, Parameters parameters,
                        const Request& request, const Execution& execution) const {
  return model_.run(parameters, request, [&](const Scheme& scheme, const Constants& constants) {
    if (request.trials.empty()) return run_pass(scheme, transitions, constants, request, execution);
    return run_pass(scheme, TrialSource(transitions, request.trials), constants, request,
                    execution);
  });
}

}  // namespace levyfit
