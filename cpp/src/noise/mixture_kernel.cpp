#include "noise/mixture_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// Components below this share of the density are dropped, an error like that of the other laws.
constexpr double kNegligibleShare = 1e-10;
/// Terms with a lower exponent are dropped, as their products would be slow subnormal numbers.
constexpr double kLeastExponent = -600;
constexpr double kLogRootTwoPi = 0.91893853320467274;

/// The mixture's constants for one step length. Given k jumps, z is normal with mean k * offset and
/// variance 1 + k * ratio.
struct Components {
  LEVYFIT_INLINE void set(MixtureShape shape, Vec own_log_length) {
    log_length = own_log_length;
    length = simd::exp(log_length);
    const Vec expected = at_most(shape.expected * length, kMostExpected);
    inverse_root = 1 / simd::sqrt(length);
    offset = shape.offset * inverse_root;
    const Vec ratio = shape.ratio / length;
    log_factor = ((ratio + offset * offset < kLargestRatio) & (expected < kMostExpected))
                     ? -expected - kLogRootTwoPi
                     : broadcast(-__builtin_inf());
    Vec weight = broadcast(1), weight_before = {};
    for (int k = 0; k <= kMostJumps; ++k) {
      precision[k] = 1 / (1 + static_cast<double>(k) * ratio);
      height[k] = weight * simd::sqrt(precision[k]);
      height_by_expected[k] = weight_before * simd::sqrt(precision[k]);
      weight_before = weight;
      weight *= expected / static_cast<double>(k + 1);
    }
  }

  Vec log_length, length, inverse_root, offset, log_factor;
  Vec precision[kMostJumps + 1], height[kMostJumps + 1], height_by_expected[kMostJumps + 1];
};

}  // namespace

template <simd::Level>
void mixture_log_density(MixtureShape shape, const double* z, const double* log_length, int count,
                         double* const* out) {
  Components parts;
  parts.set(shape, log_length ? load(log_length) : Vec{});
  for (int i = 0; i < count; i += kLanes) {
    if (log_length && any(load(log_length + i) != parts.log_length))
      parts.set(shape, load(log_length + i));
    // Log-sum-exp: the smallest square is factored out, so the sum cannot underflow in the tails.
    Vec slopes[kMostJumps + 1], squares[kMostJumps + 1], distance = load(z + i);
    Vec least = distance * distance;
#pragma GCC unroll 17
    for (int k = 0; k <= kMostJumps; ++k, distance -= parts.offset) {
      slopes[k] = parts.precision[k] * distance;
      squares[k] = slopes[k] * distance;
      least = squares[k] < least ? squares[k] : least;
    }
    Vec total = {}, by_z = {}, by_expected = {}, by_ratio = {}, by_offset = {};
    for (int k = 0; k <= kMostJumps; ++k) {
      if (k > 1 && !any(parts.height[k] > kNegligibleShare * total)) break;
      const Vec exponent = 0.5 * (least - squares[k]);
      const Vec shape_of_normal =
          exponent < kLeastExponent ? Vec{} : exp_in_range(at_least(exponent, kLeastExponent));
      const Vec term = parts.height[k] * shape_of_normal, counted = static_cast<double>(k) * term;
      total += term;
      by_z -= term * slopes[k];
      by_expected += parts.height_by_expected[k] * shape_of_normal;
      by_ratio += counted * parts.precision[k] * (squares[k] - 1);
      by_offset += counted * slopes[k];
    }
    const Vec inverse = 1 / total;
    store(out[0] + i, simd::log(total) - 0.5 * least + parts.log_factor);
    store(out[1] + i, by_z * inverse);
    store(out[2] + i, (by_expected * inverse - 1) * parts.length);
    store(out[3] + i, 0.5 * by_ratio * inverse * parts.inverse_root * parts.inverse_root);
    store(out[4] + i, by_offset * inverse * parts.inverse_root);
  }
}

template void mixture_log_density<simd::kLevel>(MixtureShape, const double*, const double*, int,
                                                double* const*);

}  // namespace levyfit
