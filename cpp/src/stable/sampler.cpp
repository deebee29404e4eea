#include "stable/sampler.hpp"

#include "simd/scalar.hpp"
#include "stable/angle.hpp"

namespace levyfit::stable {
namespace {

/// Nearer to alpha = 1, subtracting the shift from an S1 variate would cost too many digits.
constexpr double kLeastSampledExcess = 1e-3;

}  // namespace

Random::Random(std::uint64_t seed, std::uint64_t stream) : key_(scramble(scramble(seed) ^ stream)) {
  std::seed_seq words = {seed & 0xffffffff, seed >> 32, stream & 0xffffffff, stream >> 32};
  engine_.seed(words);
}

double Random::normal() {
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(2 * kPi * uniform());
}

Sampler::Sampler(double alpha, double beta, Parameterization parameterization)
    : alpha_(alpha),
      damped_shift_(beta * Angle(alpha).damped_tan),
      shift_(alpha == 1 ? 0 : damped_shift_ / (alpha - 1)),
      s1_(parameterization == Parameterization::s1) {}

double Sampler::operator()(Random& random) const {
  const double theta = kPi * (random.uniform() - 0.5);
  const double exponential = -std::log(random.uniform());
  const double excess = alpha_ - 1;
  const double sin = std::sin(theta), cos = std::cos(theta);
  const double sin_excess = std::sin(excess * theta), cos_excess = std::cos(excess * theta);
  const double shifted_sin = damped_shift_ * (excess == 0 ? theta : sin_excess / excess);
  // The base is positive, but rounding can say otherwise at the end of a light tail.
  const double log_base = std::log(std::abs(cos_excess - shifted_sin) / (exponential * cos));
  const double power = std::exp(-excess / alpha_ * log_base);
  // The S1 variate is power * (sin(alpha theta) + shift cos(alpha theta)) / cos(theta).
  const double regular = power * (sin / cos * (cos_excess - shifted_sin) + sin_excess);
  if (std::abs(excess) >= kLeastSampledExcess) {
    return regular + shift_ * power * cos_excess - (s1_ ? 0 : shift_);
  }
  const double half = sinc(excess * theta / 2) * theta;
  const double shift_left =
      -log_base / alpha_ * exprel(-excess / alpha_ * log_base) - power * excess * half * half / 2;
  return regular + damped_shift_ * shift_left + (s1_ ? shift_ : 0);
}

}  // namespace levyfit::stable
