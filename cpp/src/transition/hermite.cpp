#include "transition/hermite.hpp"

#include "graph/derivative.hpp"
#include "simd/gauss.hpp"

namespace levyfit {
namespace {

/// Gauss-Legendre nodes for the integrals from the start of the transition to its end.
constexpr int kNodes = 6;

/// The weight of node `of` in the integral from 0 up to node `to`.
double partial_weight(int of, int to) {
  const auto& rule = gauss_rule<kNodes>();
  double total = 0;
  for (const auto& [place, weight] : rule) {
    double basis = weight * rule[to].place;
    for (int k = 0; k < kNodes; ++k) {
      if (k != of)
        basis *= (place * rule[to].place - rule[k].place) / (rule[of].place - rule[k].place);
    }
    total += basis;
  }
  return total;
}

}  // namespace

// In y = ∫ dx/σ the noise is 1 and the drift is ν = μ/σ - σ′/2. With λ = -(ν² + dν/dy)/2, and u
// running from 0 to 1 along the way δ from start to end,
//   log p = log N(δ; Δ) + δ ∫ ν du + Δ ∫ λ du + Δ²/2 ∫ u (1 - u) d²λ/dy² du - log σ(end).
Value hermite_log_density(const Dynamics& dynamics, Value length, Value end) {
  const Value x = dynamics.states[0], sigma = dynamics.sigma[0], zero = x.graph->constant(0);
  const auto by_y = [&](Value value) { return sigma * derivative(value, x); };
  const Value drift = dynamics.drift[0] / sigma - derivative(sigma, x) / 2;
  const Value lambda = -0.5 * (square(drift) + by_y(drift));
  const Value terms[] = {1 / sigma, drift, lambda, by_y(by_y(lambda))};

  // The nodes lie in x, where the data fix them, so knots cannot make the result rough.
  const auto& rule = gauss_rule<kNodes>();
  std::vector<std::vector<Value>> at;
  Value slowness = zero;
  for (int q = 0; q < kNodes; ++q) {
    at.push_back(dynamics.at(terms, {x + rule[q].place * (end - x)}, dynamics.time));
    slowness = slowness + rule[q].weight * at[q][0];
  }
  const Value way = (end - x) * slowness;
  Value mean_drift = zero, series = zero;
  for (int q = 0; q < kNodes; ++q) {
    Value u = zero;
    for (int k = 0; k < kNodes; ++k) u = u + partial_weight(k, q) * at[k][0];
    u = u / slowness;
    const Value weight = rule[q].weight * at[q][0] / slowness;
    mean_drift = mean_drift + weight * at[q][1];
    series = series + weight * (at[q][2] + length / 2 * u * (1 - u) * at[q][3]);
  }
  const Value end_sigma = dynamics.at({&sigma, 1}, {end}, dynamics.time)[0];
  return way * (mean_drift - way / (2 * length)) + length * series - log(end_sigma) -
         log(2 * kPi * length) / 2;
}

}  // namespace levyfit
