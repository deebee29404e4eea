#include "fit/extent.hpp"

#include "simd/scalar.hpp"

namespace levyfit::fitting {

Extent extent_of(std::span<const double> values) {
  Extent found = {kInfinity, -kInfinity, 0, 0};
  // std::min and std::max return their first argument if the second is NaN.
  for (double previous = kNaN; const double x : values) {
    found.low = std::min(found.low, x);
    found.high = std::max(found.high, x);
    found.largest_move = std::max(found.largest_move, std::abs(x - previous));
    found.ties += x == previous;
    previous = x;
  }
  return found;
}

}  // namespace levyfit::fitting
