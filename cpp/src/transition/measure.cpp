#include "transition/measure.hpp"

#include <algorithm>

#include "graph/scalar_tape.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// Trapezoids in an averaging window. The variance of the mean is then too low by a part in 4
/// kPieces², and its scale by 0.1%.
constexpr int kPieces = 12;
/// The errors have random streams of their own, so that a seed gives the same states with and
/// without them.
constexpr std::uint64_t kErrorStreams = std::uint64_t{1} << 63;

}  // namespace

Averaging::Averaging(std::span<const StateMeasurement> measurements, std::size_t states)
    : cuts{0, 1} {
  for (const StateMeasurement& measurement : measurements) {
    for (int k = 1; k <= kPieces; ++k)
      cuts.push_back(1 - measurement.averaging * (1.0 * k / kPieces));
  }
  std::ranges::sort(cuts);
  cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
  weights.assign(cuts.size(), std::vector<double>(states));
  for (std::size_t i = 0; i < states; ++i) {
    const double first = measurements.empty() ? 1 : 1 - measurements[i].averaging;
    if (first == 1) weights.back()[i] = 1;
    for (std::size_t k = 1; k < cuts.size(); ++k) {
      if (cuts[k - 1] < first) continue;
      for (const std::size_t end : {k - 1, k}) {
        weights[end][i] += (cuts[k] - cuts[k - 1]) / (2 * (1 - first));
      }
    }
  }
}

void add_errors(const Dynamics& dynamics, const Constants& constants, const Simulation& simulation,
                Draws draws, std::size_t path, double* samples) {
  std::vector<Value> all_terms;
  for (const StateMeasurement& measurement : dynamics.measurements) {
    all_terms.insert(all_terms.end(), measurement.law->traits.terms.begin(),
                     measurement.law->traits.terms.end());
  }
  ScalarTape tape(all_terms, constants);
  std::vector<double> terms;
  stable::Random random(simulation.seed, kErrorStreams | path, draws == Draws::counter_based);
  for (std::size_t row = 0; row < simulation.samples; ++row, samples += dynamics.size()) {
    const double time =
        simulation.times.empty() ? static_cast<double>(row) * simulation.dt : simulation.times[row];
    tape[dynamics.time] = time;
    for (std::size_t i = 0; i < dynamics.size(); ++i) tape[dynamics.states[i]] = samples[i];
    for (std::size_t k = 0; k < simulation.inputs.size(); ++k) {
      tape[dynamics.inputs[k]] = simulation.inputs[k][row];
    }
    tape.run();
    for (std::size_t i = 0; i < dynamics.size(); ++i) {
      const auto& [law, rounding, averaging] = dynamics.measurements[i];
      // A path that has escaped lies beyond every sample too, unless a count's mean stays finite.
      const Value mean = law->traits.count_mean;
      if (std::isinf(samples[i]) && !(mean && std::isfinite(tape[mean]))) {
        if (mean) samples[i] = kInfinity;
        continue;
      }
      terms.clear();
      for (const Value term : law->traits.terms) terms.push_back(tape[term]);
      double sample = law->draw(random, samples[i], terms.data());
      if (rounding > 0) sample = rounding * std::nearbyint(sample / rounding);
      if (!std::isfinite(sample)) {
        throw SimulationError(SimulationError::Cause::invalid_term, static_cast<int>(i), samples[i],
                              time);
      }
      samples[i] = sample;
    }
  }
}

}  // namespace levyfit
