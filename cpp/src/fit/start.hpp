// Start values for a model whose drifts are linear in their parameters, by robust regression.
#pragma once

#include "fit/objective.hpp"

namespace levyfit::fitting {

/// Enough transitions for start values and warnings, at a cost that vanishes beside a long fit.
inline constexpr std::size_t kSampleSize = 4000;

/// The starting rows of at most `most` transitions that begin at a sample, from all over the series.
std::vector<std::size_t> spread_rows(const Evaluator& evaluator, std::size_t most);

/// The transitions that start at some rows.
struct Sample {
  Sample(const Series& series, const std::vector<std::size_t>& rows);

  /// A row for each state, each input and the time; and one for each state.
  Dense columns, increments;
  Vector steps;
};

/// By transition: whether it starts far out and covers much of the way back. One Euler step
/// misjudges such a transition, yet it has the most leverage. `states` has a row for each state.
std::vector<bool> far_returns(const Dense& states, const Dense& increments);

/// `values` with each NaN replaced. Each drift is fitted to the increments, and the noise guesses
/// its shape and a constant sigma from the residuals. Empty if that leaves any parameter unknown.
std::optional<Vector> linear_start(const Problem& problem, Vector values);

}  // namespace levyfit::fitting
