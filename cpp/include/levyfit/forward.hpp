// Solutions of the Kolmogorov forward (Fokker-Planck) equation, for models with one state whose
// terms do not depend on time or inputs. The grid is refined until two successive solutions agree.
// See docs/mathematics/forward.md.
#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

#include "levyfit/execution.hpp"
#include "levyfit/model.hpp"

namespace levyfit {

/// A rough location and scale of the process, used to centre the grid. If sigma vanishes at some
/// point that the process cannot cross, the centre also selects the side of that point.
struct Bulk {
  double centre, width;
};

struct Solution {
  std::vector<double> values;
  /// An error estimate for each value: its difference between the last two grids.
  std::vector<double> errors;
};

/// The requested solution does not exist for this model; the message says why.
class NoSolution : public std::domain_error {
 public:
  using std::domain_error::domain_error;
};

// The functions below throw std::invalid_argument for any other kind of model, or for parameters
// out of range.

/// The transition density from `start` to each of `ends`, over the given `time`.
Solution propagate(const Model& model, std::span<const double> parameters, double start,
                   double time, std::span<const double> ends, const Execution& execution = {});

/// Forecast quantiles of the state after 1, …, `steps` steps of length `dt` from `start`, indexed
/// by step and then probability. The errors are infinite if fewer than two grids were affordable.
Solution quantiles_ahead(const Model& model, std::span<const double> parameters, double start,
                         double dt, std::size_t steps, std::span<const double> probabilities,
                         const Execution& execution = {});
/// Like quantiles_ahead, with the initial state drawn uniformly from `starts`.
Solution quantiles_ahead_of_any(const Model& model, std::span<const double> parameters,
                                std::span<const double> starts, double dt, std::size_t steps,
                                std::span<const double> probabilities,
                                const Execution& execution = {});

/// The mean first exit time from (low, high), for each of `starts`. Either limit may be infinite,
/// and so may the result.
Solution exit_times(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                    double high, std::span<const double> starts, const Execution& execution = {});

/// The probability of not yet having left (low, high), indexed by time and then start.
Solution survival(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                  double high, std::span<const double> starts, std::span<const double> times,
                  const Execution& execution = {});

class StationaryDensity {
 public:
  StationaryDensity(const Model& model, std::span<const double> parameters, Bulk bulk,
                    const Execution& execution = {});
  /// Requires the grids to agree only between `low` and `high`, which can be far quicker.
  StationaryDensity(const Model& model, std::span<const double> parameters, Bulk bulk, double low,
                    double high, const Execution& execution = {});

  /// Beyond the grid, the density is extrapolated as a power law.
  Solution log_density(std::span<const double> x) const;
  /// The nodes of the grid, which resolve every peak and trough of the density.
  std::vector<double> nodes() const;

  struct Grids;

 private:
  std::shared_ptr<const Grids> grids_;
};

}  // namespace levyfit
