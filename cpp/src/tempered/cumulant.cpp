#include "tempered/cumulant.hpp"

#include "simd/scalar.hpp"

namespace levyfit::tempered {
namespace {

CumulantConstants constants_of(Shape shape, double amplitude, double level) {
  const auto [alpha, beta, lambda] = shape;
  const double excess = alpha == 1 ? 1e-30 : alpha - 1, shortfall = -1 / (level + lambda);
  const double angle = kPi / 2 * excess;
  const double log_sinc_slope =
      std::abs(angle) < 1e-3 ? -angle / 3 : 1 / std::tan(angle) - 1 / angle;
  CumulantConstants constants = {.alpha = alpha,
                                 .lambda = lambda,
                                 .level = level,
                                 .shortfall = shortfall,
                                 .excess = excess,
                                 .factor = amplitude * std::pow(level, alpha),
                                 .factor_slope = std::log(level) - kPi / 2 * log_sinc_slope,
                                 // At λ = 0 and α <= 1 this is infinite. It is then used only by
                                 // the derivative in λ, which is undefined there, so store 0.
                                 .centre_box_cox = alpha > 1 ? -1 / excess : 0,
                                 .centre_by_alpha = 0};
  if (lambda == 0) return constants;
  const double log_centre = lambda < 1 ? std::log(lambda / level) : std::log1p(shortfall / level);
  constants.centre_box_cox = log_centre * exprel(excess * log_centre);
  constants.centre_by_alpha = log_centre * log_centre * exprel_slope(excess * log_centre);
  return constants;
}

}  // namespace

Cumulant::Cumulant(Shape own)
    : shape(own),
      amplitude(2 / kPi / sinc(kPi / 2 * (own.alpha - 1))),
      level(std::hypot(1, own.lambda)),
      unit(std::min(1.0, std::exp2(std::round(std::log2(amplitude * own.alpha) / 2 +
                                              (own.alpha / 2 - 1) * std::log2(level))))),
      constants_(constants_of(own, amplitude, level)) {}

double Cumulant::box_cox(double log_y) const { return log_y * exprel(constants_.excess * log_y); }

double Cumulant::cusp() const {
  const double excess = constants_.excess;
  return amplitude * shape.alpha * shape.beta * std::pow(level, excess) / excess;
}

Cumulant::Result Cumulant::operator()(double base, Complex offset, bool by_shape) const {
  Result result;
  evaluate(base, {&offset, 1}, by_shape, &result);
  return result;
}

void Cumulant::evaluate(double base, std::span<const Complex> offsets, bool by_shape,
                        Result* out) const {
  // The terms for upward jumps come first, then those for downward jumps. A side without jumps has
  // no terms.
  CumulantTerms terms;
  int count = 0;
  const auto add_term = [&](double side, Complex offset) {
    terms.side[count] = side;
    terms.share[count] = (1 + side * shape.beta) / 2;
    terms.offset[0][count] = offset.real();
    terms.offset[1][count++] = offset.imag();
  };
  for (const double side : {1.0, -1.0}) {
    if (side * shape.beta == -1) continue;
    for (const Complex offset : offsets) add_term(side, offset);
  }
  const int size = static_cast<int>(offsets.size()), used = count;
  while (count < simd::padded(used)) add_term(terms.side[0], offsets[0]);
  simd::dispatch([&]<simd::Level kLevel>() {
    compute_cumulant_terms<kLevel>(constants_, base, used, by_shape, terms);
  });
  for (int n = 0; n < size; ++n) {
    const auto sum = [&](int part) {
      const auto& [real, imag] = terms.parts[part];
      const Complex first = {real[n], imag[n]};
      return used > size ? first + Complex(real[size + n], imag[size + n]) : first;
    };
    out[n].value = sum(CumulantTerms::value);
    out[n].slope = sum(CumulantTerms::slope);
    out[n].curvature = sum(CumulantTerms::curvature);
    for (int k = 0; k < 3; ++k)
      out[n].by_shape[k] = by_shape ? sum(CumulantTerms::by_alpha + k) : 0;
  }
}

}  // namespace levyfit::tempered
