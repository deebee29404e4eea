// Scalar functions that <cmath> lacks.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <span>

namespace levyfit {

inline constexpr double kPi = std::numbers::pi;
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

inline bool all_finite(std::span<const double> values) {
  return std::ranges::all_of(values, [](double x) { return std::isfinite(x); });
}

/// (exp(x) - 1)/x.
inline double exprel(double x) {
  // The Taylor series, for speed: short time steps make this the usual case. The first omitted term
  // is below 1e-17.
  if (std::abs(x) < 0.01) {
    return 1 + x * (1. / 2 + x * (1. / 6 + x * (1. / 24 + x * (1. / 120 + x * (1 + x / 7) / 720))));
  }
  return std::expm1(x) / x;
}

inline double exprel_slope(double x) {
  if (std::abs(x) < 0.01) {
    return 1. / 2 + x * (1. / 3 + x * (1. / 8 + x * (1. / 30 + x * (1. / 144 + x / 840))));
  }
  return (std::exp(x) - exprel(x)) / x;
}

inline double sinc(double x) { return x == 0 ? 1 : std::sin(x) / x; }

/// The derivative of log Γ(x), for x > 0.
inline double digamma(double x) {
  double shifted = 0;
  // The recurrence raises x to at least 12, where the asymptotic series is accurate to 1e-14.
  for (; x < 12; x += 1) shifted -= 1 / x;
  const double r = 1 / (x * x);
  return shifted + std::log(x) - 0.5 / x -
         r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r * (1. / 240 - r / 132))));
}

}  // namespace levyfit
