// A step that is narrower than the spacing h of the lattice on which it ends.
//
// The trapezoid rule cannot integrate its density f against a function g on the lattice. So f is
// split by a smooth cutoff χ around its centre. The far part f(1 - χ) is smooth, and is taken at
// the nodes of the lattice. The near part fχ has finer nodes of its own, at which g is interpolated
// (a locally corrected Nyström method). Distances here are in units of h.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "measurement/stencil_kernel.hpp"

namespace levyfit {

/// χ is zero beyond this distance. The far part is then integrated to a few parts in a million.
inline constexpr int kNearReach = 6;
/// The nodes that the near part touches, and how many of them lie below the cell of its centre.
inline constexpr int kBand = 2 * kNearReach + kStencil, kBandBelow = kBand / 2 - 1;
using Band = std::array<double, kBand>;

struct WithSlope {
  double value, slope;
};

/// 1 - χ: the beta(4, 5) distribution function of (distance/kNearReach)².
inline WithSlope far_share(double distance) {
  constexpr double kScale = 1.0 / (kNearReach * kNearReach);
  const double t = std::min(kScale * distance * distance, 1.0), rest = (1 - t) * (1 - t);
  const double cube = t * t * t;
  return {cube * t * (70 + t * (-224 + t * (280 + t * (-160 + t * 35)))),
          280 * cube * rest * rest * 2 * kScale * distance};
}

/// The trapezoid rule in the variate of a noise: even across its peak, and ever wider in its tails.
struct NearRule {
  /// From the Driver's Widths, out to the variate `reach` on both sides.
  void place(double resolution, double spread, double reach);

  /// They rise.
  std::vector<double> variates, weights;
};

}  // namespace levyfit
