// The exponent of the inversion integral, and the paths that suit it.
//
// Everything here looks at the right-hand side of the law; the left is its mirror image.
// docs/mathematics/laws.md derives the formulas.
#pragma once

#include <optional>

#include "stable/contour_kernel.hpp"
#include "stable/shape.hpp"

namespace levyfit::stable {

/// A path with the range and the first spacing of its nodes.
struct Leg {
  Path path;
  double first, last, spacing;
};

/// The minimum of Re E on the positive real axis.
struct Saddle {
  double log_s;
  /// -Re E there.
  double depth;
  /// -Im E / Re E there: zero if this tail is light.
  double twist;
};

/// The exponent at `point` of the law mirrored by `side` (+1 or -1).
Exponent make_exponent(const Shape& shape, Point point, int side);

std::optional<Saddle> find_saddle(const Exponent& exponent, double s1);

/// The side from which a ray should look at `point`.
int ray_side(const Shape& shape, Point point);

// Each leg serves every point within `radius` of the exponent's own.

/// A ray on which the integrand decays fast. It cancels where the density is small.
Leg ray_leg(const Shape& shape, Point point, int side, const Exponent& exponent, double radius);

/// The real axis up to the saddle, if any. It carries the power-law tail without cancellation.
Leg axis_leg(const Exponent& exponent, const std::optional<Saddle>& saddle, double radius);

/// Nearly the steepest descent from the saddle. It carries the light tail.
Leg arc_leg(const Exponent& exponent, const Saddle& saddle);

}  // namespace levyfit::stable
