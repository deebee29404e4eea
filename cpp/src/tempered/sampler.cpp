#include "tempered/sampler.hpp"

#include "simd/scalar.hpp"
#include "stable/variates.hpp"
#include "tempered/cumulant.hpp"
#include "tempered/table.hpp"

namespace levyfit::tempered {
namespace {

/// An S0 variate with β = 1 lies below -kFloor α with a probability under 1e-9. The rejection step
/// treats that as a lower bound.
constexpr double kFloor = 4.5;
/// From this strength on, the first four cumulants determine a side's distribution function to
/// 1e-4.
constexpr double kNearlyNormal = 16;
/// For a small α, so many pieces cost more than `by_gamma_proposals`.
constexpr double kManyPieces = 5;

// The next two functions return λ times a side less its mean.

/// A gamma variate plus a normal one, whose sum has the first four cumulants of the side.
double by_cumulants(stable::Random& random, double alpha, double strength) {
  const double scale = 1 - alpha / 3, share = (1 - alpha / 2) / scale;
  const double shape = share * strength / (scale * scale);
  const double gamma = shape > 0 ? stable::gamma_variate(random, shape) - shape : 0;
  return scale * gamma + std::sqrt((1 - share) * strength) * random.normal();
}

/// Exact for α < 1. By Kanter's representation, a stable variate y follows from a uniform angle and
/// an exponential variate w. The tilted law of y is near a gamma law, so this proposes y from that,
/// and accepts it by the w that it implies.
double by_gamma_proposals(stable::Random& random, double alpha, double strength) {
  const double rest = 1 - alpha, mean = strength / rest, power = strength / alpha;
  while (true) {
    const double y = stable::gamma_variate(random, mean), angle = kPi * random.uniform();
    // The logarithm of Zolotarev's function, over its least value.
    const double rise = (alpha * std::log(sinc(alpha * angle)) +
                         rest * std::log(sinc(rest * angle)) - std::log(sinc(angle))) /
                        rest;
    // w over its most likely value.
    const double log_w = rise + alpha / rest * std::log(mean / y) - std::log1p(1 / power);
    if (std::log(random.uniform()) < (power + 1) * (log_w - std::expm1(log_w)) - power * rise)
      return y - mean;
  }
}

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
    sides_[left] = {0, 0, pieces, scale, weight * cumulant.amplitude * centre};
    // A few pieces need no moments, which would cost more than those pieces do.
    if (pieces < kManyPieces) continue;
    const Cumulant::Result moments = Cumulant({alpha_, 1, lambda})(0, 0, false);
    sides_[left].mean = weight * moments.slope.real();
    sides_[left].strength = weight * lambda * (lambda * moments.curvature.real());
  }
}

double Sampler::operator()(stable::Random& random, double lambda) {
  if (lambda != lambda_) prepare(lambda);
  const double upwards = draw(random, sides_[0]);
  return upwards - draw(random, sides_[1]);
}

double Sampler::draw(stable::Random& random, const Side& side) {
  if (side.strength > kNearlyNormal)
    return side.mean + by_cumulants(random, alpha_, side.strength) / lambda_;
  if (alpha_ < kCuspAlpha && side.pieces >= kManyPieces) {
    return side.mean + by_gamma_proposals(random, alpha_, side.strength) / lambda_;
  }
  return sum_of_pieces(random, side);
}

// Rejection, as by Baeumer and Meerschaert (2010).
double Sampler::sum_of_pieces(stable::Random& random, const Side& side) {
  double sum = side.centre;
  for (int accepted = 0; accepted < side.pieces;) {
    const double variate = skewed_(random);
    if (-std::log(random.uniform()) < lambda_ * side.scale * (variate + kFloor * alpha_)) continue;
    sum += side.scale * variate;
    ++accepted;
  }
  return sum;
}

}  // namespace levyfit::tempered
