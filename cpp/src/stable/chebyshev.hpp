// Interpolation at the extrema of a Chebyshev polynomial.
#pragma once

#include "simd/scalar.hpp"

namespace levyfit::stable {

template <int kSize>
struct Chebyshev {
  static const Chebyshev& instance() {
    static const Chebyshev only;
    return only;
  }

  Chebyshev() {
    // The nodes include both ends of the interval. A light tail can overtake a very weak power-law
    // tail just before an end, and interior nodes would miss that.
    constexpr int kLast = kSize - 1;
    const auto weight = [](int j) { return j == 0 || j == kLast ? 0.5 : 1; };
    for (int j = 0; j <= kLast; ++j) {
      const double angle = kPi * j / kLast;
      nodes[j] = std::cos(angle);
      for (int k = 0; k <= kLast; ++k) {
        from_samples[k][j] = std::cos(k * angle) * weight(j) * weight(k) * 2 / kLast;
      }
    }
    to_powers[0][0] = to_powers[1][1] = 1;
    for (int k = 2; k < kSize; ++k) {
      for (int n = 0; n <= k; ++n) {
        to_powers[n][k] = (n > 0 ? 2 * to_powers[n - 1][k - 1] : 0) - to_powers[n][k - 2];
      }
    }
  }

  double nodes[kSize];
  /// Linear maps from values at the nodes to Chebyshev coefficients, and from those to monomial
  /// coefficients.
  double from_samples[kSize][kSize];
  double to_powers[kSize][kSize] = {};
};

}  // namespace levyfit::stable
