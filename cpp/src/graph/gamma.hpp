#pragma once

#include "graph/graph.hpp"
#include "simd/scalar.hpp"

namespace levyfit {

/// log Γ(x) for x > 0, by Stirling's series at x + 12, which is good to 1e-13.
inline Value log_gamma(Value x) {
  Value product = x.graph->constant(1);
  for (int k = 0; k < 12; ++k, x = x + 1) product = product * x;
  const Value r = 1 / square(x);
  const Value series = (1. / 12 - r * (1. / 360 - r * (1. / 1260 - r / 1680))) / x;
  return (x - 0.5) * log(x) - x + series + std::log(2 * kPi) / 2 - log(product);
}

}  // namespace levyfit
