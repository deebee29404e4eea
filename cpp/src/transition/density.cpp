#include "transition/density.hpp"

#include <utility>

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

struct Inverse {
  std::vector<std::vector<Value>> matrix;
  /// Their product is the determinant.
  std::vector<Value> pivots;
};

/// Gauss-Jordan elimination. A graph cannot pivot, and a unit diagonal has little need to.
Inverse invert(std::vector<std::vector<Value>> matrix) {
  Graph& graph = *matrix[0][0].graph;
  std::vector<Value> pivots;
  for (std::size_t k = 0; k < matrix.size(); ++k) {
    const Value pivot = pivots.emplace_back(std::exchange(matrix[k][k], graph.constant(1)));
    for (Value& entry : matrix[k]) entry = entry / pivot;
    for (std::size_t i = 0; i < matrix.size(); ++i) {
      if (i == k) continue;
      const Value factor = std::exchange(matrix[i][k], graph.constant(0));
      for (std::size_t j = 0; j < matrix.size(); ++j) {
        matrix[i][j] = matrix[i][j] - factor * matrix[k][j];
      }
    }
  }
  return {std::move(matrix), std::move(pivots)};
}

}  // namespace

TransitionDensity transition_density(const Dynamics& dynamics, std::span<const Step> steps,
                                     Value length, std::span<const Value> ends) {
  const Value zero = dynamics.graph->constant(0);
  const auto [unmixing, pivots] = invert(dynamics.mixing);
  TransitionDensity density = {zero, {}, {}, {}};
  for (std::size_t i = 0; i < steps.size(); ++i) {
    const Driver& driver = *dynamics.drivers[i];
    // A state without noise, like a position beside its velocity, has no density and no residual.
    if (dynamics.sigma[i].is(0) && driver.traits.terms.empty() && steps.size() > 1) {
      density.variates.push_back(dynamics.graph->constant(kNaN));
      density.probabilities.push_back(density.variates.back());
      density.shares.push_back(zero);
      continue;
    }
    Value kick = zero;
    for (std::size_t j = 0; j < steps.size(); ++j) {
      // The increment comes first: it is exact, however far from zero the series lies.
      kick = kick + unmixing[i][j] * ((ends[j] - dynamics.states[j]) - steps[j].displacement);
    }
    const Step& step = steps[i];
    const Value z = kick * (exp(-step.log_stretch) / step.sigma) - step.shift;
    const Value log_scale = step.log_stretch + (log(step.sigma) + log(abs(pivots[i])));
    density.variates.push_back(z);
    density.probabilities.push_back(driver.cdf(z, length));
    density.shares.push_back(driver.log_density(z, length) - log_scale);
    density.log_density = density.log_density + density.shares.back();
  }
  return density;
}

}  // namespace levyfit
