#include "stable/contour.hpp"

#include <algorithm>
#include <complex>

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

/// A path ends where its integrand has fallen by exp(-38), or 3e-17.
constexpr double kNegligible = 38;
/// The lower limit of the node variable u: there exp(u - exp(-u)) is about exp(-kNegligible).
constexpr double kSqueezedEnd = -3.6;
/// Near alpha = 1 the best direction for a ray changes along it. The direction is chosen where
/// |s|^alpha has this value, so far out that the integrand cannot grow again.
constexpr double kAimingDepth = 30;

/// The Box-Cox transform of exp(w): (exp((alpha - 1) w) - 1)/(alpha - 1).
double box_cox_of_exp(double alpha, double w) { return w * exprel((alpha - 1) * w); }

/// The ratio of the integrand's oscillation to its decay where |s|^alpha = kAimingDepth. It is the
/// S0 coordinate corrected for skewness and rescaled, and sets the side and the angle of the ray.
double aimed_offset(const Shape& shape, Point point) {
  const double w = std::log(kAimingDepth) / shape.alpha;
  const double offset =
      point.native - shape.beta * shape.angle.damped_tan * box_cox_of_exp(shape.alpha, w);
  return offset * std::exp(w) / kAimingDepth;
}

/// A value of log s at which the exponent is still small, so the integrand has not begun to decay.
double quiet_anchor(const Exponent& exponent) {
  return -std::log(1 + std::abs(exponent.value.linear) + std::abs(exponent.value.real));
}

/// Steps outwards along the ray at `angle` from log|s| = `from`. Returns the log|s| at which the
/// integrand has become negligible, or `limit` if that comes first.
double find_end(const Exponent& exponent, double angle, double radius, double from, double limit) {
  using Complex = std::complex<double>;
  constexpr double kStride = 0.2;
  constexpr int kMostStrides = 4000;  // Enough for log|s| to exceed the range of a double.
  const double alpha = exponent.alpha;
  const ExponentFactors& factors = exponent.value;
  const Complex w(from, angle);
  const Complex first_power = std::exp(alpha * w);
  const Complex first_s = std::exp(w);
  double s = first_s.real();
  double power = first_power.real();
  double power_im = first_power.imag();
  double q = power;
  if (exponent.near_one) {
    q = std::abs(alpha - 1) < 1e-6 ? (first_s * w).real() : (power - s) / (alpha - 1);
  }
  const double s_growth = std::exp(kStride);
  const double power_growth = std::exp(alpha * kStride);
  const double q_feed = box_cox_of_exp(alpha, kStride);
  double peak = -kInfinity;
  for (int k = 0; k < kMostStrides; ++k) {
    const double log_s = from + k * kStride;
    if (log_s >= limit) return limit;
    const double size = factors.real * q - factors.linear * s - factors.imaginary * power_im +
                        radius * std::abs(s) + (angle == 0 ? 1 + alpha : 1) * log_s;
    peak = std::max(peak, size);
    if (size < peak - kNegligible) return log_s;
    q = exponent.near_one ? s_growth * (q + power * q_feed) : q * power_growth;
    s *= s_growth;
    power *= power_growth;
    power_im *= power_growth;
  }
  return kInfinity;
}

/// How far below its anchor, in log s, a path must reach: the integrand of the tail probability
/// vanishes only as s^min(alpha, 1).
double reach_to_origin(double alpha) { return kNegligible / std::min(alpha, 1.0); }

}  // namespace

Exponent make_exponent(const Shape& shape, Point point, int side) {
  constexpr double kRate = kPi / 2;  // The derivative of the angle pi*alpha/2 in alpha.
  const auto [sin, cos, tan, tan_slope] = shape.angle;
  const double beta = side * shape.beta;
  const double x = side * point.native;
  Exponent exponent = {shape.alpha,
                       shape.near_one,
                       {x, 0, (1 + beta) * sin},
                       {0, 0, (1 + beta) * kRate * cos},
                       {0, 0, sin}};
  if (!shape.near_one) {
    exponent.by_beta.real = sin * sin / cos;
    exponent.value.real = beta * exponent.by_beta.real - cos;
    exponent.by_alpha.real = kRate * sin * (1 + beta + beta / (cos * cos));
    return exponent;
  }
  const double excess = shape.alpha - 1;
  exponent.by_beta.linear = sin * cos / (1 + sin);
  exponent.value.linear += cos + beta * exponent.by_beta.linear;
  exponent.by_alpha.linear = kRate * (beta * (1 - sin - sin * sin) / (1 + sin) - sin);
  exponent.by_beta.real = sin * tan;
  exponent.value.real = beta * exponent.by_beta.real - excess * cos;
  exponent.by_alpha.real =
      excess * kRate * sin - cos + beta * (kRate * cos * tan + sin * tan_slope);
  return exponent;
}

std::optional<Saddle> find_saddle(const Exponent& exponent, double s1) {
  const double alpha = exponent.alpha;
  const double excess = alpha - 1;
  const double convexity = exponent.value.real * (exponent.near_one ? 1 : excess);
  if (convexity <= 0) return std::nullopt;
  double log_s;
  // The saddle has s^excess = 1 + excess * level = excess * s1 / (alpha * convexity).
  const double level = (exponent.value.linear / convexity - 1) / alpha;
  if (exponent.near_one && excess == 0) {
    log_s = level;
  } else if (exponent.near_one && std::abs(excess * level) < 0.5) {
    log_s = std::log1p(excess * level) / excess;
  } else if (excess > 0 ? s1 > 0 : s1 < 0) {
    log_s = (std::log(std::abs(s1)) + std::log(std::abs(excess) / (alpha * convexity))) / excess;
  } else {
    return std::nullopt;
  }
  return Saddle{log_s, std::exp(alpha * log_s + std::log(convexity)),
                exponent.value.imaginary / convexity};
}

int ray_side(const Shape& shape, Point point) {
  return (shape.near_one ? aimed_offset(shape, point) : point.native) < 0 ? -1 : 1;
}

Leg ray_leg(const Shape& shape, Point point, int side, const Exponent& exponent, double radius) {
  // The ray bisects the sector in which the integrand decays. The error of the trapezoid rule is
  // exp(-2 pi half_width / spacing), and the initial spacing makes that about 1e-8.
  double half_width = 0.6;
  double angle;
  if (shape.near_one) {
    angle = (kPi - std::atan(side * aimed_offset(shape, point))) / 2;
  } else {
    const double skew = std::atan(side * shape.shift.high);
    half_width = std::min((kPi / 2 - skew) / shape.alpha, kPi) / 2;
    angle = kPi / 2 - half_width;
    half_width = std::min(half_width, 0.8);  // The most that the map u - exp(-u) allows.
  }
  const double anchor = quiet_anchor(exponent);
  const double length = find_end(exponent, angle, radius, anchor, kInfinity) - anchor;
  return {{Path::Shape::ray, anchor, angle},
          -std::log(reach_to_origin(shape.alpha)),
          length + std::exp(-length),
          half_width / 3};
}

Leg axis_leg(const Exponent& exponent, const std::optional<Saddle>& saddle, double radius) {
  const double limit = saddle ? saddle->log_s : kInfinity;
  const double start = std::min(quiet_anchor(exponent), limit);
  const double end = find_end(exponent, 0, radius, start, limit);
  return {{Path::Shape::axis, end},
          kSqueezedEnd,
          std::log(end - start + reach_to_origin(exponent.alpha)),
          0.125};
}

Leg arc_leg(const Exponent& exponent, const Saddle& saddle) {
  constexpr double kDeviations = 12;  // In widths of the integrand's peak at the saddle.
  constexpr double kFarthest = 10;    // In log s; enough even for a shallow saddle.
  const double alpha = exponent.alpha;
  const double angle = kPi / std::max(alpha, 1.0);
  const double curvature = (alpha + 1) * angle * angle / 3;
  const double width = 1 / (angle * std::sqrt(alpha * saddle.depth));
  const double length = std::min(kDeviations, std::acosh(1 + kFarthest / curvature) / width);
  return {{Path::Shape::arc, saddle.log_s, angle, curvature, width, -saddle.depth},
          kSqueezedEnd,
          std::log(length) + 1 / std::max(length, 1.0),
          0.15};
}

}  // namespace levyfit::stable
