// Solutions of the forward equation, for one state whose terms do not depend on time or inputs.
// Each is computed on ever finer grids until two agree. See docs/mathematics/forward.md.
#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

#include "levyfit/execution.hpp"
#include "levyfit/model.hpp"

namespace levyfit {

/// Roughly where the process is found. It centres the grid, and picks the branch on which a sigma
/// that vanishes somewhere confines the process.
struct Bulk {
  double centre, width;
};

struct Solution {
  std::vector<double> values;
  /// How far the grid before the last was from each value.
  std::vector<double> errors;
};

/// The model has no such solution; the text says why.
class NoSolution : public std::domain_error {
 public:
  using std::domain_error::domain_error;
};

// All below throw std::invalid_argument for another kind of model, or parameters out of range.

/// The density at each of `ends`, a `time` after the state was at `start`.
Solution propagate(const Model& model, std::span<const double> parameters, double start,
                   double time, std::span<const double> ends, const Execution& execution = {});

/// Quantiles of the state at each of `steps` even steps after `start`, by step and probability. An
/// error is infinite where no two grids were of bearable size.
Solution quantiles_ahead(const Model& model, std::span<const double> parameters, double start,
                         double dt, std::size_t steps, std::span<const double> probabilities,
                         const Execution& execution = {});
/// The same, from one of several equally likely `starts`.
Solution quantiles_ahead_of_any(const Model& model, std::span<const double> parameters,
                                std::span<const double> starts, double dt, std::size_t steps,
                                std::span<const double> probabilities,
                                const Execution& execution = {});

/// The mean time to leave (low, high) from each of `starts`. Either end may be infinite, and so may
/// the time.
Solution exit_times(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                    double high, std::span<const double> starts, const Execution& execution = {});

/// The chance of not having left (low, high), by time and then start.
Solution survival(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                  double high, std::span<const double> starts, std::span<const double> times,
                  const Execution& execution = {});

class StationaryDensity {
 public:
  StationaryDensity(const Model& model, std::span<const double> parameters, Bulk bulk,
                    const Execution& execution = {});
  /// Refined only until it has settled from `low` to `high`, which can be far quicker.
  StationaryDensity(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                    double high, const Execution& execution = {});

  /// Beyond the grid it goes on as a power law.
  Solution log_density(std::span<const double> x) const;
  /// The grid, which resolves every well and barrier.
  std::vector<double> nodes() const;

  struct Grids;

 private:
  std::shared_ptr<const Grids> grids_;
};

}  // namespace levyfit
