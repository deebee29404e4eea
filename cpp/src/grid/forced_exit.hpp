// Exits of one state whose terms depend on time, as on the way to a tipping point. A Solution has
// no error estimates: one that does not converge throws NoSolution, and paths must be simulated
// instead.
#pragma once

#include "levyfit/forward.hpp"

namespace levyfit {

struct ForcedExit {
  Bulk bulk;
  /// The interval to leave, and the states from which paths start at `start_time`.
  double low, high;
  std::span<const double> starts;
  double start_time;
  /// A rough solution uses one coarse mesh. It is good to about a hundredth.
  bool is_rough = false;
};

/// As `survival`, with `times` that count from the start.
Solution forced_survival(const Model& model, std::span<const double> parameters,
                         const ForcedExit& exit, std::span<const double> times,
                         const Execution& execution);

/// As `exit_times`.
Solution forced_exit_times(const Model& model, std::span<const double> parameters,
                           const ForcedExit& exit, const Execution& execution);

}  // namespace levyfit
