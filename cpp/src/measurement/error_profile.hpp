// What one sample alone tells of its state: the shape of p(y | x) as a function of x.
//
// If the error's scale depends on the state, that shape is skewed. It can be far sharper on one
// side than the scale at the sample suggests, and have a long tail or a second mode on the other.
#pragma once

#include "measurement/setting.hpp"

namespace levyfit {

/// In scales of a normal error: its density there is 3e-7 of the highest.
inline constexpr double kErrorReach = 5.5;

struct ErrorProfile {
  /// That of an error whose scale does not depend on the state.
  static ErrorProfile plain(double scale) {
    return {scale, scale, 0, -kErrorReach * scale, kErrorReach * scale};
  }

  /// The scale of a plain error that peaks as high, and of one that needs as fine nodes.
  double scale, finest;
  /// From the rough state, and beyond any rounding: where the density is sharpest, and where it
  /// ends.
  double sharpest, low, high;
};

/// Scans the states on both sides of the row's rough state.
ErrorProfile scan_error(const FilterSetting& setting, std::size_t row, Blocks& registers);

}  // namespace levyfit
