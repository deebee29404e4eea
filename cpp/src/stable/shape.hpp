// What the quadrature, the tail series and the table share about one (alpha, beta).
#pragma once

#include <array>

#include "levyfit/stable.hpp"
#include "stable/angle.hpp"

namespace levyfit::stable {

enum class Quantity {
  density,      ///< log f
  gradient,     ///< log f and its derivatives in x, alpha and beta
  probability,  ///< log f, log cdf, log sf
};

using Values = std::array<double, 4>;

// Indices into Values.
inline constexpr int kLogDensity = 0;
inline constexpr int kByX = 1, kByAlpha = 2, kByBeta = 3;
inline constexpr int kLogCdf = 1, kLogSf = 2;

/// A finite stand-in for a huge derivative, such as that of the log-density in a light tail as beta
/// moves away from ±1.
inline constexpr double kSteep = 1e80;

struct Point {
  /// The coordinate used for computation: S0 if Shape::near_one, else S1.
  double native;
  /// The S1 coordinate, which stays accurate at the edge of the support.
  double s1;
};

struct Shape {
  Shape(double alpha, double beta, Parameterization parameterization);

  Point from_input(double x) const;
  Point from_native(double native) const;

  /// Converts the derivatives in alpha and beta to the caller's parameterization. They were taken
  /// at a fixed S1 coordinate if `from_s1`, and else at a fixed S0 coordinate.
  void rebase_gradient(bool from_s1, Values& values) const;

  double alpha, beta;
  Parameterization parameterization;
  /// Whether alpha is near 1, where the S1 origin can be far from the mode.
  bool near_one;
  Angle angle;
  DoubleDouble shift;
  /// The origin of Point::native, in the caller's parameterization.
  DoubleDouble origin;
};

/// The Values of Quantity::probability, from the tail on `side` (+1 for the right, -1 the left).
Values probabilities(double log_density, int side, double log_tail);

}  // namespace levyfit::stable
