#include "transition/edge.hpp"

#include <algorithm>
#include <cmath>

#include "stable/variates.hpp"

namespace levyfit {
namespace {

/// A difference below this fraction of its terms is rounding error, and is taken for zero.
constexpr double kCancelled = 1e-12;
/// The distance, in standard deviations of a kick, within which an edge is near. Further away, a
/// skewed kick is within 0.001 of the exact distribution function.
constexpr double kNearEdge = 3.2;

}  // namespace

double LocalSigma::curvature() const {
  const double sum = first * first + value * second;
  return std::isfinite(sum) && std::abs(sum) > kCancelled * first * first ? sum : 0;
}

bool LocalSigma::is_near_edge(double deviation) const {
  return deviation > 0 && !(value > 2 * std::abs(first) * kNearEdge * deviation);
}

// Extrapolates σ² along its tangent. The tangent of a concave σ² would reach zero beyond the true
// edge, so a concave σ² is extrapolated as a parabola.
double LocalSigma::edge(double x) const {
  const double root = std::hypot(first, std::sqrt(std::max(-curvature(), 0.0)));
  const double place = x - value / (first + std::copysign(root, first));
  // Snap an edge near zero to exactly zero. Most of the law can lie within 1e-16 of the edge, and
  // only at zero do doubles resolve that.
  return std::abs(place) < kCancelled * std::abs(x) ? 0 : place;
}

bool LocalSigma::confines(double distance, double x) const {
  // The least power of the distance at which sigma must vanish: one half, less an allowance for the
  // curvature of σ².
  constexpr double kLeastOrder = 0.49;
  return std::abs(first) * (distance + kCancelled * std::abs(x)) >= kLeastOrder * value;
}

double LocalSigma::skewed(double normal, double deviation, double length) const {
  if (!(deviation > 0)) return normal;
  const double z = normal / deviation, skew = first * (deviation / value) / 2;
  const double gain = std::exp(std::clamp(curvature() * length, -1.0, 1.0) / 2);
  return deviation * (z + skew * (z * z - 1)) * std::sqrt(gain / (1 + 2 * skew * skew));
}

double draw_square_root(stable::Random& random, double kept, double inflow, double unit,
                        bool absorbs) {
  double shape = inflow / unit, count = kept / unit;
  // Feller's condition fails, so the edge can be reached, and the hitting time is inverse gamma.
  // The surviving paths are drawn as in Makarov and Glew (2010).
  if (absorbs && shape < 1) {
    count -= gamma_variate(random, 1 - shape);
    if (count <= 0) return 0;
    shape = 1;
  }
  return unit * gamma_variate(random, shape + poisson_variate(random, count));
}

}  // namespace levyfit
