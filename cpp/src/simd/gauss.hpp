#pragma once

#include <array>

#include "simd/scalar.hpp"

namespace levyfit {

struct GaussPoint {
  double place, weight;
};

/// The Gauss-Legendre rule on (0, 1), with increasing nodes. Newton's method finds the roots of the
/// Legendre polynomial.
template <int kCount>
const std::array<GaussPoint, kCount>& gauss_rule() {
  static const auto rule = [] {
    std::array<GaussPoint, kCount> points;
    for (int k = 0; k < kCount; ++k) {
      double x = -std::cos(kPi * (k + 0.75) / (kCount + 0.5)), slope = 0;
      for (int round = 0; round < 6; ++round) {
        double value = 1, lower = 0;
        for (int n = 1; n <= kCount; ++n) {
          const double higher = ((2 * n - 1) * x * value - (n - 1) * lower) / n;
          lower = value;
          value = higher;
        }
        slope = kCount * (x * value - lower) / (x * x - 1);
        x -= value / slope;
      }
      points[k] = {(x + 1) / 2, 1 / ((1 - x * x) * slope * slope)};
    }
    return points;
  }();
  return rule;
}

}  // namespace levyfit
