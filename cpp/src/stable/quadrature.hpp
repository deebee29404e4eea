// The stable law by quadrature, at a point or as a Taylor series around one.
#pragma once

#include <optional>

#include "stable/contour_kernel.hpp"
#include "stable/shape.hpp"

namespace levyfit::stable {

/// The density around `centre`, as a power series in t = (Point::native - centre)/radius.
struct Expansion {
  double centre, radius;
  /// All coefficients are in units of exp(log_scale).
  double log_scale;
  /// The side whose tail probability is expanded.
  int side;
  /// For each power of t, the coefficient of the density, followed either by those of its
  /// derivatives in x, alpha and beta, or by that of the tail probability.
  std::array<Values, kTaylorTerms> coefficients;
  /// For each power of t, the estimated rounding and truncation error in the density.
  std::array<double, kTaylorTerms> error;
  /// A light tail may grow too fast for the truncated series to show it. Its contribution is
  /// bounded by exp(log_light + growth |t|).
  double log_light = 0, growth = 0;
};

/// Empty if the quadrature cannot cover all points within `radius` of `centre`.
std::optional<Expansion> expand(const Shape& shape, Quantity quantity, double centre,
                                double radius);

/// Converts `sums`, the expansion's series summed at some point, to the Values of `quantity`.
Values values_from(const Shape& shape, Quantity quantity, const Expansion& expansion,
                   const Values& sums);

Values integrate(const Shape& shape, Quantity quantity, Point point);

}  // namespace levyfit::stable
