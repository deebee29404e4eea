#include "tempered/cumulant_kernel.hpp"

#include "simd/complex.hpp"

namespace levyfit::tempered {
namespace {

using namespace simd;

/// Limits that avoid cancellation. If |η - 1|² < kNearOne, log η is computed from η - 1. If |(α -
/// 1) log η|² <= kNearlyLinear, the derivative in α is computed from its series.
constexpr double kNearOne = 0.25, kNearlyLinear = 1e-4;
/// Limits that avoid overflow: the largest argument of exp, and the substitute for η = 0.
constexpr double kLargestExponent = 700, kTiny = 1e-150;

/// For a complex η: log η, η^(α - 1), and the Box-Cox transform (η^(α - 1) - 1)/(α - 1).
struct Power {
  ComplexVec log, value, box_cox;
};

/// `step` is η - 1, passed separately because it is more accurate near η = 1. `excess` is α - 1.
LEVYFIT_INLINE Power power_of(ComplexVec eta, ComplexVec step, double excess) {
  const Mask is_near_one = norm(step) < kNearOne;
  const Vec above_one = 2.0 * step.real + norm(step);
  const Vec square = is_near_one ? 1.0 + above_one : norm(eta);
  const Vec rounding = is_near_one ? (above_one - (square - 1.0)) / square : Vec{};
  const ComplexVec log = {0.5 * (simd::log(square) + rounding), atan2(eta.imag, eta.real)};
  const auto [twos, rest] =
      split_exp(at_most(at_least(excess * log.real, -kLargestExponent), kLargestExponent));
  const auto [sin, cos] = sincos_in_range(0.5 * excess * log.imag);
  const Vec size = twos * rest + twos, versine = 2.0 * sin * sin;
  const ComplexVec value = {size * (1.0 - versine), 2.0 * size * sin * cos};
  const ComplexVec less_one = {(twos * rest + (twos - 1.0)) - size * versine, value.imag};
  return {log, value, broadcast(1 / excess) * less_one};
}

/// The derivative of the Box-Cox transform in α. Near α = 1 a series avoids cancellation.
LEVYFIT_INLINE ComplexVec box_cox_by_alpha(const Power& power, double excess) {
  const ComplexVec exponent = broadcast(excess) * power.log;
  const ComplexVec closed = broadcast(1 / excess) * (power.log * power.value - power.box_cox);
  const Mask is_small = norm(exponent) <= kNearlyLinear;
  if (!any(is_small)) return closed;
  constexpr double kSeries[] = {1. / 840, 1. / 144, 1. / 30, 1. / 8, 1. / 3, 1. / 2};
  ComplexVec series = {};
  for (const double term : kSeries) series = series * exponent + term;
  series = power.log * power.log * series;
  return {is_small ? series.real : closed.real, is_small ? series.imag : closed.imag};
}

}  // namespace

// With η = (λ ∓ s)/ℓ, each bracket of K is (α - 1) ℓ^α [g(η) - g(λ/ℓ)], for g = η (box_cox - 1).
template <simd::Level>
void compute_cumulant_terms(const CumulantConstants& constants, double base, int count,
                            bool by_shape, CumulantTerms& terms) {
  const auto [alpha, lambda, level, shortfall, excess, factor, factor_slope, centre_box_cox,
              centre_by_alpha] = constants;
  const Vec inverse_level = broadcast(1 / level);
  const double centre = lambda / level;
  for (int i = 0; i < count; i += kLanes) {
    const auto put = [&](CumulantTerms::Part part, ComplexVec number) {
      store(terms.parts[part][0] + i, number.real);
      store(terms.parts[part][1] + i, number.imag);
    };
    const Vec side = load(terms.side + i), weight = load(terms.share + i) * factor;
    // The sign of a zero imaginary part selects the side of the branch cut.
    const ComplexVec move = {-side * load(terms.offset[0] + i),
                             -side * abs(load(terms.offset[1] + i))};
    const auto moved_from = [&](double start) {
      return inverse_level * ComplexVec{(start - side * base) + move.real, move.imag};
    };
    ComplexVec eta = moved_from(lambda);
    eta.real = ((eta.real == 0.0) & (eta.imag == 0.0)) ? broadcast(kTiny) : eta.real;
    const Power power = power_of(eta, moved_from(shortfall), excess);
    const ComplexVec moved = moved_from(0);
    const ComplexVec bracket = eta * power.box_cox - centre * centre_box_cox - moved;
    const Vec per_level = weight * (alpha / level);
    put(CumulantTerms::value, weight * bracket);
    put(CumulantTerms::slope, (-side * per_level) * power.box_cox);
    put(CumulantTerms::curvature, (per_level * inverse_level) * (power.value / eta));
    if (!by_shape) continue;
    const ComplexVec by_alpha = eta * box_cox_by_alpha(power, excess) - centre * centre_by_alpha;
    put(CumulantTerms::by_alpha, weight * (broadcast(factor_slope) * bracket + by_alpha));
    put(CumulantTerms::by_beta, (side * (factor / 2)) * bracket);
    put(CumulantTerms::by_lambda,
        per_level * (power.box_cox - centre_box_cox - broadcast(centre) * moved));
  }
}

template void compute_cumulant_terms<simd::kLevel>(const CumulantConstants&, double, int, bool,
                                                   CumulantTerms&);

}  // namespace levyfit::tempered
