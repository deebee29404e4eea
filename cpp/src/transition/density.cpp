#include "transition/density.hpp"

#include "simd/scalar.hpp"
#include "transition/value_matrix.hpp"

namespace levyfit {
namespace {

/// Removes from each residual the noise that came from the other states, by forward and back
/// substitution. Both have determinant 1, so the density needs no Jacobian.
void remove_crossing(const Dynamics& dynamics, std::span<const Step> steps,
                     std::vector<Value>& residuals) {
  const auto remove = [&](std::size_t to, std::size_t from) {
    if (steps[to].crossing.shares.empty() || dynamics.is_noise_free(from)) return;
    residuals[to] = residuals[to] - steps[to].crossing.shares[from] * residuals[from];
  };
  for (std::size_t i = 0; i < steps.size(); ++i) {
    for (std::size_t j = 0; j < i; ++j) remove(i, j);
  }
  for (std::size_t i = steps.size(); i-- > 0;) {
    for (std::size_t j = i + 1; j < steps.size(); ++j) remove(i, j);
  }
}

/// The increment of one state's own noise, from its row `unmixing` of the inverse mixing matrix.
/// Each state damps the noise after the mixing, so the residuals are first rescaled to the damping
/// of this state.
Value unmixed(std::span<const Step> steps, const std::vector<Value>& unmixing, std::size_t state,
              std::vector<Value> residuals) {
  for (std::size_t j = 0; j < steps.size() && steps[state].crossing.damping; ++j) {
    if (j == state || unmixing[j].is(0)) continue;
    residuals[j] = residuals[j] * (steps[state].crossing.damping / steps[j].crossing.damping);
  }
  return dot_product(unmixing, residuals);
}

}  // namespace

TransitionDensity transition_density(const Dynamics& dynamics, std::span<const Step> steps,
                                     Value length, std::span<const Value> ends) {
  std::vector<Value> residuals;
  for (std::size_t i = 0; i < steps.size(); ++i) {
    // Subtract the two samples first, so that a series far from zero loses no digits.
    residuals.push_back((ends[i] - dynamics.states[i]) - steps[i].displacement);
  }
  remove_crossing(dynamics, steps, residuals);
  const auto [unmixing, pivots] =
      invert(steps[0].crossing.holds_mixing ? identity_matrix(*dynamics.graph, steps.size())
                                            : dynamics.mixing);
  const Value zero = dynamics.graph->constant(0);
  TransitionDensity density = {zero, {}, {}, {}};
  for (std::size_t i = 0; i < steps.size(); ++i) {
    // Only Gaussian noise would give a noise-free state a density. The state is left out for every
    // noise, so that the likelihoods of different noises can be compared.
    if (dynamics.is_noise_free(i)) {
      density.variates.push_back(dynamics.graph->constant(kNaN));
      density.probabilities.push_back(density.variates.back());
      density.shares.push_back(zero);
      continue;
    }
    const Driver& driver = *dynamics.drivers[i];
    const Step& step = steps[i];
    const Value kick = unmixed(steps, unmixing[i], i, residuals);
    const Value z = kick * (exp(-step.log_stretch) / step.sigma) - step.shift;
    const Value log_scale = step.log_stretch + (log(step.sigma) + log(abs(pivots[i])));
    density.variates.push_back(z);
    density.probabilities.push_back(driver.cdf_in_flow(z, length, step.evenness));
    density.shares.push_back(driver.log_density_in_flow(z, length, step.evenness) - log_scale);
    density.log_density = density.log_density + density.shares.back();
  }
  return density;
}

}  // namespace levyfit
