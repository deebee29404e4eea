#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <stdexcept>
#include <vector>

#include "levyfit/execution.hpp"
#include "levyfit/model.hpp"

namespace levyfit {

struct Simulation {
  /// The number of samples in each path, including `start`.
  std::size_t samples;
  double dt;
  /// The initial states: one set shared by all paths, or a set for each path in turn.
  std::vector<double> start;
  std::uint64_t seed = 0;
  std::size_t paths = 1;
  Method method = Method::flow;
  /// The time of each sample, which then overrides `dt`. If empty, sample i is at i * dt.
  std::vector<double> times = {};
  /// A column of `samples` values for each input.
  std::vector<std::vector<double>> inputs = {};
  /// For a model with a Measurement: whether to return the latent states instead of the samples.
  bool hidden = false;
  /// The first hidden value of a Variation. By default each path draws it from the stationary law.
  std::optional<double> first_hidden_value = {};
  /// The random effects of each path in turn. If empty, each path draws its own.
  std::vector<double> random_effects = {};
  /// For a model with one state: if set, a path that diverges is infinite from then on, instead of
  /// raising a SimulationError.
  bool may_escape = false;
};

/// A path could not be continued.
class SimulationError : public std::runtime_error {
 public:
  enum class Cause { diverged, invalid_term, too_stiff };

  SimulationError(Cause cause, int state, double value, double time);

  Cause cause;
  /// The state at fault, and its value at the last sample, taken at `time`.
  int state;
  double value, time;
};

/// The samples, indexed by path, then time, then state. The thread count does not change them.
std::vector<double> simulate(const Model& model, std::span<const double> parameters,
                             const Simulation& simulation, const Execution& execution = {});

struct Exit {
  /// The region is the set of states at which all these expressions are positive.
  std::vector<Expression> margins;
  std::vector<double> start;
  /// The longest step. Steps shrink near the boundary, so that no crossing is missed.
  double dt;
  /// The time at which to give up.
  double horizon;
  std::size_t paths;
  std::uint64_t seed = 0;
  /// The time at the start, if the terms depend on it. Exit times and the horizon count from there.
  double start_time = 0;
};

/// The first exit time of each path from the region, or infinity if that exceeds the horizon. The
/// model must have no inputs. The hidden value of a Variation starts from its stationary law, and
/// each path draws its own random effects.
std::vector<double> simulate_exits(const Model& model, std::span<const double> parameters,
                                   const Exit& exit, const Execution& execution = {});

}  // namespace levyfit
