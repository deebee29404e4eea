// Summaries of a series, in one pass, for the checks for constant, tied and wrapped values.
#pragma once

#include <span>

namespace levyfit::fitting {

/// Gaps (NaN) are skipped, with the moves that touch them.
struct Extent {
  double low, high;
  /// The largest absolute change between consecutive rows, and the number of zero changes.
  double largest_move;
  std::size_t ties;
};

Extent extent_of(std::span<const double> values);

}  // namespace levyfit::fitting
