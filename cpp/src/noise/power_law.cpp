#include "noise/power_law.hpp"

#include "graph/gamma.hpp"
#include "tempered/table.hpp"

namespace levyfit {
namespace {

/// sin(x)/x for |x| <= π/2, by its series.
Value sinc(Value x) {
  constexpr int kTerms = 11;  // Reaches rounding at π/2.
  Value sum = x.graph->constant(1);
  for (int n = kTerms; n > 0; --n) sum = 1 - square(x) * sum / (2 * n * (2 * n + 1));
  return sum;
}

Value angle(Value alpha) { return kPi / 2 * (alpha - 1); }

}  // namespace

bool PowerLaw::in_range(const Constants& constants) const {
  return constants[alpha] >= stable::kMinAlpha && constants[alpha] <= stable::kMaxAlpha &&
         std::abs(constants[beta]) <= 1;
}

std::vector<Driver::Range> PowerLaw::ranges() const {
  return {{alpha, stable::kMinAlpha, stable::kMaxAlpha}, {beta, -1, 1}};
}

std::vector<Driver::Assignment> PowerLaw::edge_trials(const Constants& constants) const {
  if (!is_gaussian(constants)) return {};
  return {{beta, -1}, {beta, 1}, {beta, 0}};
}

Value PowerLaw::amplitude() const { return 2 / kPi / sinc(angle(alpha)); }

Value PowerLaw::damped_tan() const { return -apply(Op::cos, angle(alpha)) * amplitude(); }

Value PowerLaw::damped_versine() const {
  const Value half = angle(alpha) / 2;
  return kPi / 2 * half * square(sinc(half));
}

// The Fourier transform of the product of two stable densities decays as exp(-2 (ω/2)^α). The
// spacing is 2π/ω, for the ω at which that equals exp(-kAliasing).
Driver::Widths PowerLaw::widths() const {
  const Value log_frequency = (std::log(kAliasing / 2) / alpha) + std::log(2);
  return {2 * kPi * exp(-log_frequency), alpha.graph->constant(std::sqrt(2))};
}

Value PowerLaw::cusp_factor() const {
  const Value is_sharp = apply(Op::less, alpha, tempered::kCuspAlpha);
  return is_sharp * beta / (is_sharp * alpha - 1);
}

Value PowerLaw::density(Value z, Value sigma) const {
  const Value constant = amplitude() * alpha * (2 - alpha) / (2 * exp(log_gamma(3 - alpha)));
  return constant * (1 + beta * apply(Op::sign, z)) * exp(alpha * log(sigma / abs(z))) / abs(z);
}

Value PowerLaw::variance(Value log_decay) const {
  return amplitude() * alpha * exp((alpha - 2) * log_decay);
}

}  // namespace levyfit
