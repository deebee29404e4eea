// The stable law by quadrature, at a point or as a Taylor series around one.
#pragma once

#include <optional>

#include "stable/contour_kernel.hpp"
#include "stable/shape.hpp"

namespace levyfit::stable {

/// The density around `centre`, as a power series in (native coordinate - centre)/radius.
struct Expansion {
  double centre, radius;
  /// All coefficients are in units of exp(log_scale).
  double log_scale;
  /// The side whose tail probability is expanded.
  int side;
  /// By power: the density; then its derivatives in x, alpha and beta, or the tail probability.
  std::array<Values, kTaylorTerms> coefficients;
  /// By power: what rounding and truncation may have cost the density.
  std::array<double, kTaylorTerms> error;
  /// A light tail may grow too fast to show in the series. It is below exp(log_light + growth |t|).
  double log_light = 0, growth = 0;
};

/// Empty where the quadrature does not reach across the radius.
std::optional<Expansion> expand(const Shape& shape, Quantity quantity, double centre,
                                double radius);

/// The Values for `sums`, the expansion's series summed at some point.
Values values_from(const Shape& shape, Quantity quantity, const Expansion& expansion,
                   const Values& sums);

Values integrate(const Shape& shape, Quantity quantity, Point point);

}  // namespace levyfit::stable
