// What one sample alone tells of its state: the shape of p(y | x) as a function of x.
//
// If the error's scale depends on the state, that shape is skewed. It can be far sharper on one
// side than the scale at the sample suggests, and have a long tail or a second mode on the other.
#pragma once

#include "measurement/setting.hpp"

namespace levyfit {

/// Half-width of a normal error, in standard deviations. Its density there is 3e-7 of the peak.
inline constexpr double kErrorReach = 5.5;

struct ErrorProfile {
  /// The profile of an error whose scale does not depend on the state.
  static ErrorProfile plain(double scale) {
    return {scale, scale, 0, -kErrorReach * scale, kErrorReach * scale};
  }

  /// `scale` is that of a state-independent error with the same peak density. `finest` is that of a
  /// state-independent error that needs the same node spacing.
  double scale, finest;
  /// The state at which the density is sharpest, and the ends of its effective support. All are
  /// offsets from the state that the sample suggests (Samples::value), not counting any rounding.
  double sharpest, low, high;
};

/// Finds the profile by evaluating p(y | x) at states on both sides of the row's Samples::value.
ErrorProfile scan_error(const FilterSetting& setting, std::size_t row, Blocks& registers);

}  // namespace levyfit
