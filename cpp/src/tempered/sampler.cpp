#include "tempered/sampler.hpp"

#include "simd/scalar.hpp"
#include "tempered/cumulant.hpp"

namespace levyfit::tempered {
namespace {

/// An S0 variate with β = 1 lies below -kFloor α with a probability under 1e-9. The rejection step
/// treats that as a lower bound.
constexpr double kFloor = 4.5;
/// A variate that needs more pieces is so nearly normal that its first four cumulants determine it
/// to 1e-4.
constexpr double kMostPieces = 2000;

}  // namespace

Sampler::Sampler(double alpha, double beta)
    : alpha_(alpha), beta_(beta), skewed_(alpha, 1, stable::Parameterization::s0) {}

// The acceptance probability is about exp(-λ scale kFloor α). To keep it high under strong
// tempering, each side is drawn as a sum of independent pieces with a smaller scale.
void Sampler::prepare(double lambda) {
  lambda_ = lambda;
  const Cumulant cumulant({alpha_, beta_, lambda});
  const double half = kPi / 4 * (alpha_ - 1), versine = kPi / 2 * half * sinc(half) * sinc(half);
  for (const int left : {0, 1}) {
    const double weight = (1 + (left ? -beta_ : beta_)) / 2;
    if (weight == 0) continue;
    const double pieces = std::floor(weight * std::pow(kFloor * lambda, alpha_)) + 1;
    const double share = weight / pieces, scale = std::pow(share, 1 / alpha_);
    // Written as a product, which stays accurate where tempering makes the variate tiny.
    const double centre = std::pow(cumulant.level, alpha_ - 1) *
                              (1 - cumulant.box_cox(-std::log(cumulant.level * scale))) +
                          versine * scale / share;
    sides_[left] = {pieces, scale, weight * cumulant.amplitude * centre};
  }
}

double Sampler::operator()(stable::Random& random, double lambda) {
  if (lambda != lambda_) prepare(lambda);
  if (!(sides_[0].pieces + sides_[1].pieces < kMostPieces)) return nearly_normal(random);
  double sums[2];
  for (const int left : {0, 1}) {
    const auto [pieces, scale, centre] = sides_[left];
    sums[left] = centre;
    for (int accepted = 0; accepted < pieces;) {
      const double variate = skewed_(random);
      if (-std::log(random.uniform()) < lambda * scale * (variate + kFloor * alpha_)) continue;
      sums[left] += scale * variate;
      ++accepted;
    }
  }
  return sums[0] - sums[1];
}

// The Cornish-Fisher expansion, from the first four cumulants.
double Sampler::nearly_normal(stable::Random& random) const {
  const Cumulant::Result at_zero = Cumulant({alpha_, beta_, lambda_})(0, 0, false);
  const double deviation = std::sqrt(at_zero.curvature.real()), unit = lambda_ * deviation;
  const double skew = beta_ * (2 - alpha_) / unit,
               kurtosis = (2 - alpha_) * (3 - alpha_) / (unit * unit);
  const double z = random.normal(), square = z * z;
  return at_zero.slope.real() +
         deviation * (z + skew * (square - 1) / 6 + kurtosis * z * (square - 3) / 24 -
                      skew * skew * z * (2 * square - 5) / 36);
}

}  // namespace levyfit::tempered
