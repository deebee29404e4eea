#include "moments/scheme.hpp"

#include <algorithm>

#include "graph/derivative.hpp"
#include "moments/equations.hpp"
#include "transition/method.hpp"

namespace levyfit::moments {
namespace {

ValueMatrix drift_jacobian(const Dynamics& dynamics) {
  const auto is_normal = [](const StateMeasurement& measurement) {
    return measurement.law->traits.is_normal;
  };
  if (dynamics.size() > MomentScheme::kMostStates || dynamics.variation ||
      !std::ranges::all_of(dynamics.measurements, is_normal)) {
    throw UnservedModel(
        "Averaged samples and measured systems have a likelihood only for up to " +
        std::to_string(MomentScheme::kMostStates) +
        " states, with "
        "normal errors, and with nothing varying. Use fit(), which removes their bias by "
        "simulation.");
  }
  return matrix_of(dynamics.size(), [&](auto i, auto j) {
    return derivative(dynamics.drift[i], dynamics.states[j]);
  });
}

}  // namespace

MomentScheme::MomentScheme(const Model& model, Method method, int inputs, double dt, bool general,
                           const Pattern& pattern)
    : Scheme(model, method, inputs, dt, general),
      jacobian_(drift_jacobian(dynamics_)),
      structure_(dynamics_, jacobian_, pattern),
      step_(dynamics_, structure_, length_) {
  for (const auto [state, sample] : structure_.kicks) {
    if (method == Method::euler && state != structure_.samples[sample].state) {
      throw UnservedModel(
          "An Euler step never carries the jumps of a hidden state to a sample. Use "
          "method='flow'.");
    }
  }
  std::size_t taken = 0;
  const StateMoments moments(structure_, [&] {
    return taken < dynamics_.size() ? dynamics_.states[taken++] : dynamics_.graph->new_column();
  });
  std::vector<Value> entries = moments.entries();
  entries.push_back(step_.remaining);
  const std::vector<Value> seeds = new_columns(entries.size());
  for (std::size_t k = 0; k < entries.size(); ++k) {
    entries_.push_back(entries[k].node().index);
    seeds_.push_back(seeds[k].node().index);
  }
  const auto compiled = [&](std::vector<Value> results, Value further) {
    results.push_back(further);
    return Map{Stage(results), Stage({}, differentiate(results, seeds, entries))};
  };

  const Setup setup = {dynamics_, jacobian_, structure_, step_, moments};
  std::vector<Value> restarted = first_moments(setup).entries();
  for (std::size_t k = 0; k < restarted.size(); ++k) {
    restarted[k] = gate(step_.restarts, restarted[k]) + gate(1 - step_.restarts, entries[k]);
  }
  const Motion moved = motion(setup, method);
  const Update updated = update(setup);
  programs_ = {compiled(restarted, dynamics_.graph->constant(0)),
               compiled(moved.moments.entries(), moved.remaining),
               compiled(updated.moments.entries(), updated.log_density),
               Stage(updated.probabilities),
               Stage({moved.substeps}),
               0};
  auto& [restart, move, weigh, probabilities, substeps, register_count] = *programs_;
  for (const Stage* stage : {&restart.forward, &restart.backward, &move.forward, &move.backward,
                             &weigh.forward, &weigh.backward, &probabilities, &substeps}) {
    register_count = std::max(register_count, stage->program().register_count());
  }
  const auto is_rounded = [](const StateMeasurement& measurement) {
    return measurement.rounding > 0;
  };
  const auto reads_state = [&](const StateMeasurement& measurement) {
    return std::ranges::any_of(dynamics_.states, [&](Value state) {
      return dynamics_.reads(measurement.law->traits.terms, state.node().index);
    });
  };
  crossing_is_exact_ = structure_.kicks.empty();
  exact_ = exact_with_substeps_ = moved.is_exact &&
                                  std::ranges::none_of(dynamics_.measurements, is_rounded) &&
                                  std::ranges::none_of(dynamics_.measurements, reads_state);
}

}  // namespace levyfit::moments
