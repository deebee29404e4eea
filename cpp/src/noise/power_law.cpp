#include "noise/power_law.hpp"

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// sin(x)/x for |x| <= π/2, by its series.
Value sinc(Value x) {
  constexpr int kTerms = 11;  // Reaches rounding at π/2.
  Value sum = x.graph->constant(1);
  for (int n = kTerms; n > 0; --n) sum = 1 - square(x) * sum / (2 * n * (2 * n + 1));
  return sum;
}

/// Γ(x) for x >= 1, by Stirling's series at x + 12, which is good to 1e-13.
Value gamma(Value x) {
  Value product = x.graph->constant(1);
  for (int k = 0; k < 12; ++k, x = x + 1) product = product * x;
  const Value r = 1 / square(x);
  const Value series = (1. / 12 - r * (1. / 360 - r * (1. / 1260 - r / 1680))) / x;
  return std::sqrt(2 * kPi) * exp((x - 0.5) * log(x) - x + series) / product;
}

Value angle(Value alpha) { return kPi / 2 * (alpha - 1); }

}  // namespace

bool PowerLaw::in_range(const Constants& constants) const {
  return constants[alpha] >= stable::kMinAlpha && constants[alpha] <= stable::kMaxAlpha &&
         std::abs(constants[beta]) <= 1;
}

Value PowerLaw::amplitude() const { return 2 / kPi / sinc(angle(alpha)); }

Value PowerLaw::damped_tan() const { return -apply(Op::cos, angle(alpha)) * amplitude(); }

Value PowerLaw::damped_versine() const {
  const Value half = angle(alpha) / 2;
  return kPi / 2 * half * square(sinc(half));
}

Value PowerLaw::density(Value z, Value sigma) const {
  const Value constant = amplitude() * alpha * (2 - alpha) / (2 * gamma(3 - alpha));
  return constant * (1 + beta * apply(Op::sign, z)) * exp(alpha * log(sigma / abs(z))) / abs(z);
}

Value PowerLaw::variance(Value log_decay) const {
  return amplitude() * alpha * exp((alpha - 2) * log_decay);
}

}  // namespace levyfit
