// The exponent E(s) of the contour integral for the stable density (see contour_kernel.hpp), and
// the choice of integration paths.
//
// The formulas are those for the right side of the law; the left side follows by reflecting x and
// beta. docs/mathematics/laws.md derives them.
#pragma once

#include <optional>

#include "stable/contour_kernel.hpp"
#include "stable/shape.hpp"

namespace levyfit::stable {

/// One part of the contour, with the range of its node variable and the initial trapezoid spacing.
struct Leg {
  Path path;
  double first, last, spacing;
};

/// The minimum of Re E on the positive real axis.
struct Saddle {
  double log_s;
  /// -Re E at the saddle.
  double depth;
  /// -Im E / Re E at the saddle. It is zero if this tail is light (has no power law).
  double twist;
};

/// The exponent at `point`, for the law itself if `side` is +1 and for its mirror image if -1.
Exponent make_exponent(const Shape& shape, Point point, int side);

std::optional<Saddle> find_saddle(const Exponent& exponent, double s1);

/// The `side` (+1 or -1) to use when integrating along a ray at `point`.
int ray_side(const Shape& shape, Point point);

// Each leg is also valid for all points within `radius` of the point at which `exponent` was made.

/// A ray on which the integrand decays fast. Where the density is small, it suffers cancellation.
Leg ray_leg(const Shape& shape, Point point, int side, const Exponent& exponent, double radius);

/// The real axis up to the saddle, if any. It gives the power-law tail without cancellation.
Leg axis_leg(const Exponent& exponent, const std::optional<Saddle>& saddle, double radius);

/// An approximate path of steepest descent from the saddle. It gives the light part of the tail.
Leg arc_leg(const Exponent& exponent, const Saddle& saddle);

}  // namespace levyfit::stable
