// What the checks for constant, tied and wrapped values need of a series, in one pass.
#pragma once

#include <span>

namespace levyfit::fitting {

/// Gaps (NaN) are skipped, with the moves that touch them.
struct Extent {
  double low, high;
  /// The largest change from one row to the next, and how often there is none at all.
  double largest_move;
  std::size_t ties;
};

Extent extent_of(std::span<const double> values);

}  // namespace levyfit::fitting
