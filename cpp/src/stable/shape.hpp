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

// Places in Values.
inline constexpr int kLogDensity = 0;
inline constexpr int kByX = 1, kByAlpha = 2, kByBeta = 3;
inline constexpr int kLogCdf = 1, kLogSf = 2;

/// Stands for a derivative too large to matter: that of a light tail as beta leaves ±1.
inline constexpr double kSteep = 1e80;

struct Point {
  /// The coordinate that the work is done in: S0 if Shape::near_one, else S1.
  double native;
  /// The S1 coordinate, which keeps its digits at the edge of the support.
  double s1;
};

struct Shape {
  Shape(double alpha, double beta, Parameterization parameterization);

  Point from_input(double x) const;
  Point from_native(double native) const;

  /// Turns derivatives at a fixed S1 coordinate (or else a fixed S0 one) into the caller's.
  void rebase_gradient(bool from_s1, Values& values) const;

  double alpha, beta;
  Parameterization parameterization;
  /// Whether alpha is so near one that S1 has run away from the mode.
  bool near_one;
  Angle angle;
  DoubleDouble shift;
  /// The caller's coordinate at which the native one is zero.
  DoubleDouble origin;
};

/// The Values of Quantity::probability, from the tail on `side` (+1 for the right, -1 the left).
Values probabilities(double log_density, int side, double log_tail);

}  // namespace levyfit::stable
