// A subsample of the transitions, for start values and cheap diagnostics.
#pragma once

#include "fit/objective.hpp"
#include "search/term.hpp"

namespace levyfit::fitting {

/// Enough transitions for start values and warnings, at a cost that vanishes beside a long fit.
inline constexpr std::size_t kSampleSize = 4000;
/// Transitions per parameter in a regression on a subsample.
inline constexpr std::size_t kPointsPerParameter = 50;

/// The first rows of at most `most` transitions that start at a sample, spread evenly over the
/// series.
std::vector<std::size_t> spread_rows(const Evaluator& evaluator, std::size_t most);

/// The transitions that start at some rows.
struct Sample {
  Sample(const Series& series, const std::vector<std::size_t>& rows);

  /// For a regression on the variables at the start of each transition.
  search::Points points(Vector targets, Vector weights) const;

  /// `columns` has a row for each state, each input and the time; `increments` a row for each
  /// state.
  Dense columns, increments;
  Vector steps;
};

/// By transition: whether it starts at an extreme state and moves by much of the distance to the
/// median. An Euler step misjudges such a transition, yet it has the most leverage. `states` has a
/// row for each state.
std::vector<bool> far_returns(const Dense& states, const Dense& increments);

/// One state's drift, for a regression that takes it to be linear in each parameter or its
/// reciprocal.
search::Term drift_term(const Problem& problem, std::size_t state);

/// A sample from all over the series, whose size grows with the number of parameters.
Sample sample_for(const Problem& problem, std::size_t points_per_parameter);

}  // namespace levyfit::fitting
