#include "transition/hermite.hpp"

#include <stdexcept>

#include "graph/derivative.hpp"
#include "simd/scalar.hpp"

namespace levyfit {
namespace {

// Gauss-Legendre on (-1, 1).
constexpr int kNodes = 6;
constexpr double kPlaces[] = {-0.9324695142031521, -0.6612093864662645, -0.2386191860831969,
                              0.2386191860831969,  0.6612093864662645,  0.9324695142031521};
constexpr double kWeights[] = {0.1713244923791704, 0.3607615730481386, 0.4679139345726910,
                               0.4679139345726910, 0.3607615730481386, 0.1713244923791704};

/// The weight of node `of` in the integral from -1 up to node `to`.
double partial_weight(int of, int to) {
  double total = 0;
  for (int q = 0; q < kNodes; ++q) {
    double basis = kWeights[q] * (kPlaces[to] + 1) / 2;
    const double place = -1 + (kPlaces[to] + 1) * (kPlaces[q] + 1) / 2;
    for (int k = 0; k < kNodes; ++k)
      basis *= k == of ? 1 : (place - kPlaces[k]) / (kPlaces[of] - kPlaces[k]);
    total += basis;
  }
  return total;
}

}  // namespace

// In y = ∫ dx/σ the noise is 1 and the drift is ν = μ/σ - σ′/2. With λ = -(ν² + dν/dy)/2, and u
// running from 0 to 1 along the way δ from start to end,
//   log p = log N(δ; Δ) + δ ∫ ν du + Δ ∫ λ du + Δ²/2 ∫ u (1 - u) d²λ/dy² du - log σ(end).
TransitionDensity hermite_density(const Dynamics& dynamics, Value length, Value end) {
  dynamics.require_autonomous("hermite");
  if (dynamics.drivers[0].kind != Driver::Kind::gaussian) {
    throw std::invalid_argument("The hermite method needs Gaussian noise.");
  }
  const Value x = dynamics.states[0], sigma = dynamics.sigma[0], zero = x.graph->constant(0);
  const auto by_y = [&](Value value) { return sigma * derivative(value, x); };
  const Value drift = dynamics.drift[0] / sigma - derivative(sigma, x) / 2;
  const Value lambda = -0.5 * (square(drift) + by_y(drift));
  const Value terms[] = {1 / sigma, drift, lambda, by_y(by_y(lambda))};

  // The nodes lie in x, where the data fix them, so knots cannot make the result rough.
  std::vector<std::vector<Value>> at;
  Value slowness = zero;
  for (int q = 0; q < kNodes; ++q) {
    at.push_back(dynamics.at(terms, {x + (kPlaces[q] + 1) / 2 * (end - x)}, dynamics.time));
    slowness = slowness + kWeights[q] * at[q][0];
  }
  const Value way = (end - x) * slowness / 2;
  Value mean_drift = zero, series = zero;
  for (int q = 0; q < kNodes; ++q) {
    Value u = zero;
    for (int k = 0; k < kNodes; ++k) u = u + partial_weight(k, q) * at[k][0];
    u = u / slowness;
    const Value weight = kWeights[q] * at[q][0] / slowness;
    mean_drift = mean_drift + weight * at[q][1];
    series = series + weight * (at[q][2] + length / 2 * u * (1 - u) * at[q][3]);
  }
  const Value end_sigma = dynamics.at({&sigma, 1}, {end}, dynamics.time)[0];
  const Value log_density = way * (mean_drift - way / (2 * length)) + length * series -
                            log(end_sigma) - log(2 * kPi * length) / 2;
  return {log_density, {log_density}, {(way - length * drift) / sqrt(length)}};
}

}  // namespace levyfit
