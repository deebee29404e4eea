#include "simd/select.hpp"

#include <algorithm>
#include <functional>

namespace levyfit {

// Quickselect. On random data std::nth_element mispredicts every other branch, so the range is
// first narrowed by branch-free partitions, which take a quarter of the time.
double ranked(std::span<double> values, std::size_t rank) {
  // A partition that keeps more than this share of the range has met ties or a bad pivot, and
  // std::nth_element takes over.
  constexpr double kMostLeft = 0.95;
  constexpr std::size_t kFew = 16;
  // Times and constant steps are already sorted. On random values this test fails at once.
  if (std::ranges::is_sorted(values)) return values[rank];
  // For an extreme rank, a partial sort is faster: its small heap is seldom updated.
  if (rank < kFew) {
    std::ranges::partial_sort(values, values.begin() + rank + 1);
    return values[rank];
  }
  if (const std::size_t above = values.size() - 1 - rank; above < kFew) {
    std::partial_sort(values.rbegin(), values.rbegin() + above + 1, values.rend(), std::greater());
    return values[rank];
  }
  for (std::size_t before = 2 * values.size();
       values.size() > kFew && values.size() < kMostLeft * before;) {
    before = values.size();
    const double a = values.front(), b = values[before / 2], c = values.back();
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    std::size_t below = 0;
    for (double& value : values) {
      const bool is_below = value < pivot;
      std::swap(value, values[below]);
      below += is_below;
    }
    values = rank < below ? values.first(below) : values.subspan(below);
    if (rank >= below) rank -= below;
  }
  std::ranges::nth_element(values, values.begin() + rank);
  return values[rank];
}

}  // namespace levyfit
