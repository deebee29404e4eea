#include "stable/shape.hpp"

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

// For alpha between these limits the computation uses S0. Outside them the S1 form is cheaper, and
// its integrand decays in a sector wide enough for a ray.
constexpr double kNearOneFrom = 0.75;
constexpr double kNearOneTo = 1.4;

}  // namespace

Shape::Shape(double alpha_, double beta_, Parameterization parameterization_)
    : alpha(alpha_),
      beta(beta_),
      parameterization(parameterization_),
      near_one(alpha > kNearOneFrom && alpha < kNearOneTo),
      angle(alpha),
      shift(s1_shift(alpha, beta)) {
  const bool s1 = parameterization == Parameterization::s1;
  if (near_one && s1) origin = shift;
  if (!near_one && !s1) origin = {-shift.high, -shift.low};
}

Point Shape::from_input(double x) const {
  const bool s1 = parameterization == Parameterization::s1;
  return {(x - origin.high) - origin.low, s1 ? x : (x + shift.high) + shift.low};
}

Point Shape::from_native(double native) const {
  return {native, near_one ? (native + shift.high) + shift.low : native};
}

void Shape::rebase_gradient(bool from_s1, Values& values) const {
  if (alpha == 1 || from_s1 == (parameterization == Parameterization::s1)) return;
  const double slope = from_s1 ? values[kByX] : -values[kByX];
  values[kByAlpha] += slope * beta * kPi / 2 / (angle.cos * angle.cos);
  values[kByBeta] += slope * angle.sin / angle.cos;
}

Values probabilities(double log_density, int side, double log_tail) {
  const double log_rest = std::log1p(-std::exp(log_tail));
  return side > 0 ? Values{log_density, log_rest, log_tail}
                  : Values{log_density, log_tail, log_rest};
}

}  // namespace levyfit::stable
