#include "stable/angle.hpp"

#include <utility>

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

/// Knuth's two-sum: a + b rounded, and the rounding error.
DoubleDouble exact_sum(double a, double b) {
  const double sum = a + b;
  const double b_part = sum - a;
  return {sum, (a - (sum - b_part)) + (b - b_part)};
}

DoubleDouble operator-(DoubleDouble a, DoubleDouble b) {
  const DoubleDouble leading = exact_sum(a.high, -b.high);
  return exact_sum(leading.high, leading.low + (a.low - b.low));
}

DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
  const double product = a.high * b.high;
  return exact_sum(product, std::fma(a.high, b.high, -product) + (a.high * b.low + a.low * b.high));
}

DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
  const double quotient = a.high / b.high;
  return exact_sum(quotient, (a - b * DoubleDouble{quotient}).high / b.high);
}

/// tan(pi*turn/2) for |turn| <= 1/2, by Lambert's continued fraction.
DoubleDouble tan_of_quarter_turns(double turn) {
  constexpr DoubleDouble kHalfPi = {0x1.921fb54442d18p0, 0x1.1a62633145c07p-54};
  constexpr int kDepth = 13;  // Leaves an error of 1e-31 at pi/4.
  const DoubleDouble angle = kHalfPi * DoubleDouble{turn};
  const DoubleDouble square = angle * angle;
  // The tail of the fraction is kept as a ratio, which spares a division at each level.
  DoubleDouble above = {1}, below = {2 * kDepth + 1};
  for (int k = kDepth - 1; k >= 0; --k) {
    above = std::exchange(below, DoubleDouble{2.0 * k + 1} * below - square * above);
  }
  return angle * above / below;
}

}  // namespace

Angle::Angle(double alpha) {
  const double past_one = kPi / 2 * (alpha - 1);
  sin = std::sin(kPi / 2 * (alpha > 1 ? 2 - alpha : alpha));
  cos = -std::sin(past_one);
  damped_tan = -2 / kPi * sin / sinc(past_one);
  const double square = past_one * past_one;
  // The closed form of the derivative suffers cancellation near alpha = 1, so use its series there.
  damped_tan_slope = square < 1e-4 ? past_one * (2. / 3 + square * (4. / 45 + square * 4 / 315))
                                   : (past_one + sin * cos) / (cos * cos);
}

DoubleDouble s1_shift(double alpha, double beta) {
  if (alpha == 1 || beta == 0) return {};
  const DoubleDouble factor = {beta};
  if (alpha <= 0.5) return factor * tan_of_quarter_turns(alpha);
  if (alpha >= 1.5) return factor * tan_of_quarter_turns(alpha - 2);
  return factor / tan_of_quarter_turns(1 - alpha);
}

}  // namespace levyfit::stable
