#include "transition/edge.hpp"

#include <algorithm>
#include <cmath>

#include "stable/variates.hpp"

namespace levyfit {
namespace {

/// A difference below this share of its terms is rounding.
constexpr double kCancelled = 1e-12;
/// In standard deviations of a kick. From further away, a skewed kick is within 0.001 of the exact
/// distribution function.
constexpr double kNearEdge = 3.2;

}  // namespace

double LocalSigma::curvature() const {
  const double sum = first * first + value * second;
  return std::isfinite(sum) && std::abs(sum) > kCancelled * first * first ? sum : 0;
}

bool LocalSigma::is_near_edge(double deviation) const {
  return deviation > 0 && !(value > 2 * std::abs(first) * kNearEdge * deviation);
}

// The tangent of a concave σ² would end beyond the edge, so there the parabola is followed.
double LocalSigma::edge(double x) const {
  const double root = std::hypot(first, std::sqrt(std::max(-curvature(), 0.0)));
  const double place = x - value / (first + std::copysign(root, first));
  // Most of the law can lie within 1e-16 of the edge, which doubles resolve at zero.
  return std::abs(place) < kCancelled * std::abs(x) ? 0 : place;
}

bool LocalSigma::confines(double distance, double x) const {
  // One half, less an allowance for the curvature of σ² over the distance.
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
  // Feller's condition fails, and the time of the first touch is inverse gamma. The paths that
  // survive are those of Makarov and Glew (2010).
  if (absorbs && shape < 1) {
    count -= gamma_variate(random, 1 - shape);
    if (count <= 0) return 0;
    shape = 1;
  }
  return unit * gamma_variate(random, shape + poisson_variate(random, count));
}

}  // namespace levyfit
