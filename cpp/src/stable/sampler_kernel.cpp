#include "stable/sampler_kernel.hpp"

#include <numbers>

#include "simd/math.hpp"

namespace levyfit::stable {
namespace {

/// For |alpha - 1| below this, subtracting the shift from an S1 variate would lose too many digits.
constexpr double kLeastSampledExcess = 1e-3;

}  // namespace

template <simd::Level>
void transform_uniforms(const SampledLaw& law, const double* angles, const double* waits, int count,
                        double* out) {
  using namespace simd;
  const auto [alpha, damped_shift, shift, is_s1] = law;
  const double excess = alpha - 1;
  for (int i = 0; i < count; i += kLanes) {
    const Vec theta = std::numbers::pi * (load(angles + i) - 0.5),
              exponential = -log(load(waits + i));
    const auto [sin, cos] = sincos_in_range(theta);
    const auto [sin_excess, cos_excess] = sincos_in_range(excess * theta);
    const Vec damped_sin = excess == 0 ? theta : sin_excess / excess;
    const Vec skewed_cos = cos_excess - damped_shift * damped_sin;
    // The base is positive, but rounding can make it negative at the end of a light tail.
    const Vec log_base = log(abs(skewed_cos) / (exponential * cos));
    const Vec log_power = -excess / alpha * log_base, power = exp(log_power);
    // The S1 variate is power * (sin(alpha theta) + shift cos(alpha theta)) / cos(theta).
    const Vec regular = power * (sin / cos * skewed_cos + sin_excess);
    if (__builtin_fabs(excess) >= kLeastSampledExcess) {
      store(out + i, regular + shift * power * cos_excess - (is_s1 ? 0 : shift));
      continue;
    }
    // (1 - cos(excess theta))/excess, without its cancellation.
    const Vec damped_versine = damped_sin * sin_excess / (1.0 + cos_excess);
    const Vec shift_left = -log_base / alpha * exprel(log_power) - power * damped_versine;
    store(out + i, regular + damped_shift * shift_left + (is_s1 ? shift : 0));
  }
}

template void transform_uniforms<simd::kLevel>(const SampledLaw&, const double*, const double*, int,
                                               double*);

}  // namespace levyfit::stable
