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

/// χ is zero beyond this distance, which lets the lattice integrate the far part to a few ppm.
inline constexpr int kNearReach = 6;
/// The band is the lattice nodes that the near part touches through interpolation. kBandBelow of
/// them lie below the interval that holds the step's centre.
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

/// Quadrature for the near part: the trapezoid rule in the standardised noise, with nodes that are
/// even across the peak and ever wider in the tails. Around a cusp they widen from the centre on,
/// since the density then has structure on every scale.
///
/// The innermost nodes may lie so close that g is a parabola across them. Their masses are then
/// gathered on three points, so that g is interpolated at fewer places.
class NearRule {
 public:
  /// Places the nodes out to ±`reach`, for steps whose scale is at most `scale`. `resolution` and
  /// `spread` are the noise's Driver::Widths, and `index` is its α.
  void place(double resolution, double spread, double index, double reach, double scale);

  /// The density is evaluated at the `variates`, and g at the `points`. Both are increasing.
  const std::vector<double>& variates() const { return variates_; }
  const std::vector<double>& points() const { return points_; }

  /// Sets the masses on the points from the densities at the variates.
  void gather(const std::vector<double>& densities, std::vector<double>& masses) const;
  /// The transpose of `gather`: turns adjoints of the masses into adjoints of the densities.
  void scatter(const std::vector<double>& of_masses, std::vector<double>& of_densities) const;

 private:
  /// Calls `link(variate, point, weight)` for each term of the linear map that `gather` applies.
  template <class Link>
  void for_links(Link link) const;

  std::array<double, 5> placed_for_ = {};
  std::vector<double> variates_, weights_, points_;
  /// The number of variates on each side that are points themselves, not gathered.
  std::size_t outer_ = 0;
};

}  // namespace levyfit
