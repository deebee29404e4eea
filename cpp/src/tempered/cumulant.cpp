#include "tempered/cumulant.hpp"

#include "simd/scalar.hpp"

namespace levyfit::tempered {
namespace {

/// Without the checks for infinities that make the operator slow.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace

Cumulant::Cumulant(Shape own)
    : shape(own),
      amplitude(2 / kPi / sinc(kPi / 2 * (own.alpha - 1))),
      level(std::hypot(1, own.lambda)),
      unit(std::min(1.0, std::exp2(std::round(std::log2(amplitude * own.alpha) / 2 +
                                              (own.alpha / 2 - 1) * std::log2(level))))),
      excess_(own.alpha == 1 ? 1e-30 : own.alpha - 1),
      shortfall_(-1 / (level + own.lambda)),
      factor_(amplitude * std::pow(level, own.alpha)) {
  const double angle = kPi / 2 * excess_;
  const double log_sinc_slope =
      std::abs(angle) < 1e-3 ? -angle / 3 : 1 / std::tan(angle) - 1 / angle;
  factor_slope_ = std::log(level) - kPi / 2 * log_sinc_slope;
  centre_ = power_at(own.lambda, shortfall_);
  // The limit is infinite for α <= 1. It serves only the derivative in λ, which is then so too.
  if (own.lambda == 0) centre_ = {0, excess_ > 1e-30 ? -1 / excess_ : 0, 0, 0};
}

double Cumulant::box_cox(double log_y) const { return log_y * exprel(excess_ * log_y); }

double Cumulant::cusp() const {
  return amplitude * shape.alpha * shape.beta * std::pow(level, excess_) / excess_;
}

Cumulant::Power Cumulant::power_at(Complex y, Complex above) const {
  const Complex eta = y == 0.0 ? 1e-150 : y / level, step = above / level;
  const double log_size = std::norm(step) < 0.25 ? std::log1p(2 * step.real() + std::norm(step)) / 2
                                                 : std::log(std::norm(eta)) / 2;
  const Complex log = {log_size, std::arg(eta)}, exponent = excess_ * log;
  const double sin = std::sin(exponent.imag() / 2), cos = std::cos(exponent.imag() / 2);
  const bool is_small = std::abs(exponent.real()) < 0.5;
  const double either = is_small ? std::expm1(exponent.real()) : std::exp(exponent.real());
  const double size = either + is_small, versine = 2 * sin * sin;
  const Complex power = {size * (1 - versine), 2 * size * sin * cos};
  const Complex box_cox = Complex(either - !is_small - size * versine, power.imag()) / excess_;
  if (std::norm(exponent) > 1e-4)
    return {eta, box_cox, (times(log, power) - box_cox) / excess_, power};
  Complex series = 0;
  for (const double term : {1. / 840, 1. / 144, 1. / 30, 1. / 8, 1. / 3, 1. / 2}) {
    series = times(series, exponent) + term;
  }
  return {eta, box_cox, times(times(log, log), series), power};
}

// Each bracket is (α - 1) ℓ^α [g(eta) - g(λ/ℓ)], with g(eta) = eta (box_cox(eta) - 1).
Cumulant::Result Cumulant::operator()(double base, Complex offset, bool by_shape) const {
  const auto [alpha, beta, lambda] = shape;
  Result result = {};
  for (const double side : {1.0, -1.0}) {
    const double weight = (1 + side * beta) / 2 * factor_;
    if (weight == 0) continue;
    // The sign of a zero imaginary part picks the side of the cut.
    const Complex move = {-side * offset.real(), -side * std::abs(offset.imag())};
    const Power at = power_at((lambda - side * base) + move, (shortfall_ - side * base) + move);
    const Complex moved = (move - side * base) / level;
    const Complex bracket =
        times(at.eta, at.box_cox) - centre_.eta * centre_.box_cox.real() - moved;
    const double per_level = weight * alpha / level;
    result.value += weight * bracket;
    result.slope -= side * per_level * at.box_cox;
    result.curvature += per_level / level * times(at.power, std::conj(at.eta) / std::norm(at.eta));
    if (!by_shape) continue;
    result.by_shape[0] += weight * (factor_slope_ * bracket + times(at.eta, at.by_alpha) -
                                    centre_.eta * centre_.by_alpha.real());
    result.by_shape[1] += side / 2 * factor_ * bracket;
    result.by_shape[2] += per_level * (at.box_cox - centre_.box_cox - moved * (lambda / level));
  }
  return result;
}

}  // namespace levyfit::tempered
