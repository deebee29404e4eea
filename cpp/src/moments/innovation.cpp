#include "moments/innovation.hpp"

#include "simd/scalar.hpp"

namespace levyfit::moments {
namespace {

/// The trapezoid rule has kKickNodes nodes, over kNormalReach standard deviations of the normal
/// part on either side. It is good to 1e-5 while that part is up to 30 times as wide as the kick.
constexpr int kKickNodes = 32;
constexpr double kNormalReach = 6;
/// The half-width of the core around the kick's peak in which the nodes are about evenly spaced, in
/// units of Driver::Widths::resolution.
constexpr double kEvenCore = 3;
/// Floors on the standard deviation of the normal part, relative to the kick's scale and to the
/// residual. They keep the nodes distinct in double precision, and change the density by less than
/// 1e-8.
constexpr double kLeastShareOfScale = 1e-4, kLeastShareOfResidual = 1e-8;

Value asinh(Value x) {
  const Value sign = 1 - 2 * apply(Op::less, x, 0);
  return sign * log(sign * x + sqrt(1 + square(x)));
}

}  // namespace

Innovation normal_innovation(Value residual, Value variance) {
  const Value score = residual / variance;
  return {-0.5 * (residual * score + log(variance) + std::log(2 * kPi)), score, -1 / variance,
          apply(Op::normal_cdf, residual / sqrt(variance))};
}

// The density is the convolution ∫ f(z) N(residual - kick(z)) dz, with f the density of Z. The
// nodes are evenly spaced in asinh(z/core), so they resolve both the peak of f and a far wider
// normal density, wherever that lies.
Innovation kicked_innovation(Value residual, Value variance, const KickLaw& kick) {
  const auto& [driver, scale, shift, length] = kick;
  variance =
      variance + square(kLeastShareOfScale * scale) + square(kLeastShareOfResidual * residual);
  const Value deviation = sqrt(variance), cusp = driver.cusp(length);
  const Value core = kEvenCore * driver.widths(length).resolution;
  // Measured from the peak of f in units of the core: the kick that would explain the whole
  // residual, and the standard deviation of the normal part.
  const Value centre = (residual / scale - shift - cusp) / core, width = deviation / (scale * core);
  const Value first = asinh(centre - kNormalReach * width);
  const Value spacing = (asinh(centre + kNormalReach * width) - first) / (kKickNodes - 1);

  const Value zero = residual.graph->constant(0), growth = exp(spacing), decay = 1 / growth;
  Value rising = exp(first) / 2, falling = 0.25 / rising;
  Value total = zero, sum = zero, squares = zero, normal_total = zero, below = zero;
  Value kick_total = zero;
  for (int node = 0; node < kKickNodes; ++node) {
    const Value place = rising - falling, normal = (centre - place) / width;
    const Value z = core * place + cusp, exponent = -0.5 * square(normal);
    const Value kick_weight = (rising + falling) * exp(driver.log_density(z, length));
    const Value weight = kick_weight * exp(exponent);
    kick_total = kick_total + kick_weight;
    total = total + weight;
    sum = sum + weight * normal;
    squares = squares + weight * square(normal);
    const Value normal_weight = (rising + falling) * exp(exponent);
    normal_total = normal_total + normal_weight;
    below = below + normal_weight * driver.cdf(z, length);
    rising = rising * growth;
    falling = falling * decay;
  }
  const Value mean = sum / total, is_mirrored = apply(Op::less, scale, 0);
  // Beside a vanishing kick the nodes no longer resolve f, and may give it a mass above 1. A search
  // would take that error for a gain, so the excess is divided out.
  const Value mass = apply(Op::max, kick_total * abs(spacing) * core, 1);
  return {log(total * abs(spacing) * core / (mass * deviation)) - 0.5 * std::log(2 * kPi),
          mean / deviation, (squares / total - square(mean) - 1) / variance,
          is_mirrored + (1 - 2 * is_mirrored) * below / normal_total};
}

}  // namespace levyfit::moments
