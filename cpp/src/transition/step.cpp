#include "transition/step.hpp"

#include "simd/scalar.hpp"

namespace levyfit {
namespace {

/// (α - 1) tan(πα/2), by a series that has no 0/0 at α = 1.
Value damped_tan(Value alpha) {
  constexpr int kTerms = 11;  // Reaches rounding at α = 2.
  const Value angle = kPi / 2 * (alpha - 1);
  Value sinc = alpha.graph->constant(1);
  for (int n = kTerms; n > 0; --n) sinc = 1 - square(angle) * sinc / (2 * n * (2 * n + 1));
  return -2 / kPi * apply(Op::cos, angle) / sinc;
}

}  // namespace

Step make_step(const Driver& driver, Value displacement, Value sigma, Value log_s, Value gap) {
  const Value alpha = driver.law.alpha;
  const Value log_stretch = log_s / alpha;
  const Value lead = gap * exp(-log_stretch) - log_stretch * exprel((alpha - 1) * log_stretch);
  return {displacement, sigma, log_stretch,
          driver.shifted * driver.law.beta * damped_tan(alpha) * lead};
}

}  // namespace levyfit
