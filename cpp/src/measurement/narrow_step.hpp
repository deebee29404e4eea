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
/// Around a cusp it widens from the start, as the density then has a shape on every scale.
///
/// Its innermost variates may lie so close that g is a parabola across them. Their masses are then
/// gathered on three points, so that the steps need to visit only these.
class NearRule {
 public:
  /// From the Driver's Widths and index, out to the variate `reach` on both sides, for steps whose
  /// scale is at most `scale`.
  void place(double resolution, double spread, double index, double reach, double scale);

  /// Where the density is needed, and where g is. Both rise.
  const std::vector<double>& variates() const { return variates_; }
  const std::vector<double>& points() const { return points_; }

  /// Sets the masses on the points from the densities at the variates.
  void gather(const std::vector<double>& densities, std::vector<double>& masses) const;
  /// The transpose: the weights of the densities in a sum, from those of the masses.
  void scatter(const std::vector<double>& of_masses, std::vector<double>& of_densities) const;

 private:
  /// Calls `link(variate, point, weight)` for each term of the linear map that `gather` applies.
  template <class Link>
  void for_links(Link link) const;

  std::array<double, 5> placed_for_ = {};
  std::vector<double> variates_, weights_, points_;
  /// How many variates on either side are points too.
  std::size_t outer_ = 0;
};

}  // namespace levyfit
