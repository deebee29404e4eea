#include "transition/jumps.hpp"

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// With four jumps expected in a step, more than this come once in a million steps.
constexpr int kMostJumps = 16;
/// As sigma shrinks onto one exact residual, a mixture's likelihood grows without bound. Keeping
/// the variances within this ratio (Hathaway 1985) limits that gain to nine units.
constexpr double kLargestRatio = 1e8;

}  // namespace

JumpMixture::JumpMixture(const Dynamics& dynamics, std::size_t state, Value length) {
  const Driver& driver = dynamics.drivers[state];
  // The roots make a negative rate or size invalid.
  expected_ = square(sqrt(driver.rate)) * length;
  ratio_ = square(square(sqrt(driver.size)) / dynamics.sigma[state]) / length;
}

Value JumpMixture::log_density(Value z) const {
  // The widest normal is taken out, so that the sum cannot underflow far out.
  const Value half_square = 0.5 * square(z), widest = 1 / (1 + kMostJumps * ratio_);
  Value sum = z.graph->constant(0);
  for (int k = kMostJumps; k >= 0; --k) {
    const Value precision = 1 / (1 + k * ratio_);
    const Value normal = k == kMostJumps
                             ? sqrt(precision)
                             : sqrt(precision) * exp((widest - precision) * half_square);
    sum = normal + expected_ / (k + 1) * sum;
  }
  const Value guard = log(apply(Op::less, ratio_, kLargestRatio));
  return log(sum) - widest * half_square + (guard - expected_ - 0.5 * std::log(2 * kPi));
}

Value JumpMixture::cdf(Value z) const {
  Value sum = z.graph->constant(0);
  for (int k = kMostJumps; k >= 0; --k) {
    sum = apply(Op::normal_cdf, z / sqrt(1 + k * ratio_)) + expected_ / (k + 1) * sum;
  }
  return exp(-expected_) * sum;
}

}  // namespace levyfit
