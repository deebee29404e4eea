// Trapezoid sums of the inversion integral along a path in the plane of w = log s:
//
//   f = Im ∫ exp(E) s dw / pi,    sf = (starting angle + Im ∫ exp(E) dw) / pi.
#pragma once

#include "simd/level.hpp"

namespace levyfit::stable {

/// The exponent E = -linear s + real Q(s) + i imaginary s^alpha, or a derivative of its factors.
struct ExponentFactors {
  double linear, real, imaginary;
};

struct Exponent {
  double alpha;
  /// Q is (s^alpha - s)/(alpha - 1) if set, and otherwise s^alpha.
  bool near_one;
  ExponentFactors value, by_alpha, by_beta;
};

/// A contour w(u) in the node variable u. On each shape, the integrand decays double exponentially
/// as u falls, which makes the trapezoid rule converge geometrically.
struct Path {
  enum class Shape {
    ray,   ///< w = anchor + u - exp(-u) + i angle: from the origin to infinity
    axis,  ///< w = anchor - exp(u - exp(-u)): the real axis from the origin up to the anchor
    arc,  ///< w = anchor + curvature (cosh r - 1) + i angle tanh r, with r = width exp(u - exp(-u))
  };
  Shape shape;
  double anchor;
  double angle = 0;
  double curvature = 0;
  double width = 0;
  /// Subtracted from E, to keep exp(E) in range.
  double log_scale = 0;
};

/// Enough for one Taylor series to span two scale units near the centre, if alpha is above 1.4.
inline constexpr int kTaylorTerms = 30;

/// The sums for the density and its derivatives in alpha and beta. `magnitude` is the sum of the
/// absolute values of the density's terms, which measures cancellation.
struct Moment {
  double density, magnitude, by_alpha, by_beta;
};

/// The integrand of moment n has the extra factor (stride s)^n, which makes the moment n! times a
/// Taylor coefficient of f. `tail` is the sum for the tail probability.
struct Moments {
  Moment by_order[kTaylorTerms] = {};
  double tail = 0, tail_magnitude = 0;
};

struct MomentRequest {
  int terms;
  double stride;
  bool gradient;
  /// Whether the tail probability is wanted in full precision.
  bool tail;
};

/// Adds the integrands at u = first + k spacing, for k < count, to `sums`.
template <simd::Level>
void add_nodes(const Exponent& exponent, const Path& path, const MomentRequest& request,
               double first, double spacing, int count, Moments& sums);

}  // namespace levyfit::stable
