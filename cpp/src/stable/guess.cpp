#include "stable/guess.hpp"

#include <complex>
#include <numeric>
#include <vector>

#include "simd/scalar.hpp"
#include "simd/select.hpp"
#include "stable/angle.hpp"
#include "stable/guess_kernel.hpp"

namespace levyfit::stable {
namespace {

/// The two frequencies at which the characteristic function is matched, in units of 1/spread. The
/// low one is sensitive to the tails of the law, and the high one to its centre.
constexpr double kTailFrequency = 0.25, kBodyFrequency = 1;
constexpr double kLowestGuess = 0.3, kHighestGuess = 1.95, kMostSkew = 0.8;

/// The median absolute value, or the mean absolute value if that median is zero.
double typical_size(std::vector<double> values) {
  for (double& value : values) value = std::abs(value);
  const double median = ranked(values, values.size() / 2);
  return median > 0 ? median : std::reduce(values.begin(), values.end()) / values.size();
}

}  // namespace

double skew_shift(double alpha, double base) {
  return Angle(alpha).damped_tan * std::log(base) * exprel((alpha - 1) * std::log(base));
}

LawGuess guess_law(std::span<const double> sample) {
  std::vector<double> centred(sample.begin(), sample.end());
  const double centre = ranked(centred, centred.size() / 2);
  for (double& value : centred) value -= centre;
  double spread = typical_size(centred);
  if (spread == 0) spread = std::abs(centre);
  const auto characteristic = [&](double frequency) {
    const Phasor sum = simd::dispatch([&]<simd::Level kLevel>() {
      return sum_phasors<kLevel>(centred.data(), centred.size(), frequency / spread);
    });
    return std::complex(sum.cos, sum.sin) / static_cast<double>(centred.size());
  };
  const std::complex tail = characteristic(kTailFrequency), body = characteristic(kBodyFrequency);
  // -log|φ(u)| = (scale u)^α. Clamping |φ| keeps the logarithm of this quantity finite.
  const auto decay = [](auto phi) { return -std::log(std::clamp(std::abs(phi), 1e-3, 1 - 1e-6)); };
  const double alpha =
      std::clamp(std::log(decay(body) / decay(tail)) / std::log(kBodyFrequency / kTailFrequency),
                 kLowestGuess, kHighestGuess);
  const double scale = std::pow(decay(body), 1 / alpha) / kBodyFrequency;
  // In S0, arg φ(u)/u = loc + β scale tan(πα/2) ((scale u)^(α - 1) - 1). The difference between the
  // two frequencies eliminates loc.
  const double lever = scale * (skew_shift(alpha, scale * kBodyFrequency) -
                                skew_shift(alpha, scale * kTailFrequency));
  const double beta = (std::arg(body) / kBodyFrequency - std::arg(tail) / kTailFrequency) / lever;
  return {alpha, std::clamp(beta, -kMostSkew, kMostSkew), scale * spread};
}

}  // namespace levyfit::stable
