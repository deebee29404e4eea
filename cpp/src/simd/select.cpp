#include "simd/select.hpp"

#include <algorithm>
#include <functional>

namespace levyfit {

// On random data std::nth_element mispredicts every other branch. So the range is first narrowed by
// partitions without a branch, which take a quarter of the time.
double ranked(std::span<double> values, std::size_t rank) {
  // A partition that leaves more than this share of the range has met ties, or bad luck.
  constexpr double kMostLeft = 0.95;
  constexpr std::size_t kFew = 16;
  // Times and even steps are in order already. Random values fail this test at once.
  if (std::ranges::is_sorted(values)) return values[rank];
  // A heap of the few most extreme values is seldom disturbed.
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
