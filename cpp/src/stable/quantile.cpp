#include "stable/quantile.hpp"

#include <algorithm>

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

/// Bisection alone determines a double in 64 steps. While Newton's method stalls, at least every
/// third step is a bisection.
constexpr int kMostSteps = 200;
constexpr double kLargest = std::numeric_limits<double>::max();
constexpr double kSmallest = std::numeric_limits<double>::denorm_min();

double end_of_support(const Shape& shape, int side) {
  if (shape.alpha >= 1 || shape.beta != -side) return side * kInfinity;
  return shape.parameterization == Parameterization::s1 ? 0 : -shape.shift.high;
}

}  // namespace

double quantile(const Shape& shape, const std::function<Values(double)>& probabilities_at, double p,
                int side) {
  if (!(p >= 0 && p <= 1)) return kNaN;
  // Solve for the logarithm of the smaller tail probability, which is known more accurately.
  const int tail_side = p > 0.5 ? -side : side;
  if (p == 0 || p == 1) return end_of_support(shape, tail_side);
  const int place = tail_side > 0 ? kLogSf : kLogCdf;
  const double target = std::log(p > 0.5 ? 1 - p : p);

  // Newton's method, safeguarded by bisection, in the logarithm of the distance from the centre. On
  // that scale a power-law tail is linear.
  const double centre = shape.origin.high;
  const double at_centre = probabilities_at(centre)[place];
  if (at_centre == target) return centre;
  const int direction = at_centre > target ? tail_side : -tail_side;
  const bool outwards = direction == tail_side;
  double near = kSmallest, far = kLargest, distance = 1, best_miss = kInfinity;
  for (int step = 0, stalls = 0; step < kMostSteps; ++step) {
    const double x = centre + direction * distance;
    const Values values = probabilities_at(x);
    const double log_tail = values[place];
    const double miss = log_tail - target;
    if (std::abs(miss) < 1e-15 * (4 - target)) return x;
    ((miss > 0) == outwards ? near : far) = distance;
    if (near == kLargest) return direction * kInfinity;

    // In a light tail, log(-log_tail) is nearly linear instead.
    const double change = miss < -1 ? log_tail * std::log(target / log_tail) : -miss;
    const double slope = std::exp(values[kLogDensity] - log_tail + std::log(distance));
    const double stride = (outwards ? -change : change) / slope;
    // Take the last step on the linear scale, since the logarithmic one fails near the centre.
    if (std::abs(miss) < 1e-9)
      return centre + direction * std::min(distance * (1 + stride), kLargest);
    double next = std::min(distance * std::exp(stride), kLargest);
    stalls = std::abs(miss) < best_miss / 2 ? 0 : stalls + 1;
    best_miss = std::min(best_miss, std::abs(miss));
    if (!(next > near && next <= far) || stalls > 1) {
      next = far < 4 * near ? near + (far - near) / 2 : std::sqrt(near) * std::sqrt(far);
    }
    if (next == distance) break;
    distance = next;
  }
  return centre + direction * distance;
}

}  // namespace levyfit::stable
