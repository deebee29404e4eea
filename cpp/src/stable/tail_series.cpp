#include "stable/tail_series.hpp"

#include <algorithm>
#include <complex>

#include "simd/scalar.hpp"

namespace levyfit::stable {
namespace {

/// The S1 series is used if |alpha - 1| is at least this: see TailSeries::in_s1_.
constexpr double kLeastExcess = 0.01;
/// From here on the second term of the S0 series, of relative order log(x)/x, is below rounding.
constexpr double kFirstTermStart = 1e20;
/// The size of the last term relative to the first, at the point where the series starts.
constexpr double kTruncation = 1e-15;

using Complex = std::complex<double>;

/// The constant A of the series (see tail_series.hpp). In S0 only its imaginary part is needed.
Complex exponent_factor(const Shape& shape, double beta, bool in_s1) {
  const double sin = shape.angle.sin, cos = shape.angle.cos;
  return {in_s1 ? beta * sin * sin / cos - cos : 0, (1 + beta) * sin};
}

}  // namespace

TailSeries::TailSeries(const Shape& shape, int side)
    : side_(side),
      in_s1_(std::abs(shape.alpha - 1) >= kLeastExcess),
      terms_(in_s1_ ? kMostTerms : 1),
      start_(kFirstTermStart) {
  const double alpha = shape.alpha, beta = side * shape.beta;
  const Complex a = exponent_factor(shape, beta, in_s1_);
  const double weight = a.imag();
  if (weight == 0) start_ = kInfinity;
  if (weight == 0 || !in_s1_) return;

  // |Im(A^k)| <= k |A|^(k-1) Im(A) bounds the last term relative to the first. A ratio of at least
  // 2 makes the terms decrease from the first on, so that they do not cancel.
  static const double kFactorial = std::tgamma(kMostTerms);
  const double last_term = std::tgamma(terms_ * alpha + 1) / (kFactorial * std::tgamma(alpha + 1));
  const double modulus = std::abs(a);
  const double ratio = std::max(2.0, std::pow(last_term / kTruncation, 1.0 / (terms_ - 1)));
  double s1_start = std::pow(modulus * ratio, 1 / alpha);
  if (alpha > 1) {
    // The series omits the light part of the tail, exp(-depth). If the power law has little weight,
    // start far enough out for that part to be negligible.
    const double depth = 48 - std::log(weight);
    const double saddle = std::pow(depth / ((alpha - 1) * modulus), 1 / alpha);
    s1_start = std::max(s1_start, alpha * modulus * std::pow(saddle, alpha - 1));
  }
  start_ = shape.near_one ? s1_start - side * shape.shift.high : s1_start;
}

void TailSeries::fill(const Shape& shape) const {
  const double alpha = shape.alpha, beta = side_ * shape.beta;
  const double sin = shape.angle.sin, cos = shape.angle.cos;
  const Complex a = exponent_factor(shape, beta, in_s1_);
  const Complex a_by_alpha =
      kPi / 2 * Complex(in_s1_ ? sin * (1 + beta + beta / (cos * cos)) : 0, (1 + beta) * cos);
  const Complex a_by_beta(in_s1_ ? sin * sin / cos : 0, sin);
  Complex previous_power = 1;
  double factorial = 1;
  for (int k = 1; k <= terms_; ++k) {
    factorial *= k;
    const double size = std::tgamma(k * alpha + 1) / (factorial * kPi);
    const double density = size * (previous_power * a).imag();
    coefficients_[k - 1] = {
        density, density / (k * alpha),
        k * (digamma(k * alpha + 1) * density + size * (previous_power * a_by_alpha).imag()),
        side_ * k * size * (previous_power * a_by_beta).imag()};
    previous_power *= a;
  }
}

Values TailSeries::evaluate(const Shape& shape, Quantity quantity, Point point) const {
  std::call_once(filled_, [&] { fill(shape); });
  const double alpha = shape.alpha;
  const double x = side_ * (in_s1_ ? point.s1 : point.native);
  const double log_x = std::log(x);
  const double step = std::exp(-alpha * log_x);
  Values sums = {};
  double slope = 0;  // The derivative of sums[0] in `step`.
  for (int k = terms_ - 1; k >= 0; --k) {
    slope = slope * step + sums[0];
    for (int i = 0; i < 4; ++i) sums[i] = sums[i] * step + coefficients_[k][i];
  }
  const double log_density = std::log(sums[0]) - (alpha + 1) * log_x;
  if (quantity == Quantity::density) return {log_density};
  if (quantity == Quantity::probability) {
    return probabilities(log_density, side_, std::log(sums[1]) - alpha * log_x);
  }
  const double mean_order = 1 + step * slope / sums[0];
  Values values = {log_density, -side_ * (1 + alpha * mean_order) / x,
                   sums[2] / sums[0] - mean_order * log_x, sums[3] / sums[0]};
  shape.rebase_gradient(in_s1_, values);
  return values;
}

}  // namespace levyfit::stable
