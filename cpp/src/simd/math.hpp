// Elementary functions on vectors, good to a few units in the last place.
#pragma once

#include "simd/vector.hpp"

namespace levyfit::simd {
inline namespace LEVYFIT_LEVEL {

/// Adding this to a double rounds it to an integer, which is left in the low bits of the sum.
inline constexpr double kRounder = 0x1.8p52;
// ln 2 as a sum of two parts (Cody-Waite reduction). The first has so few bits that its product
// with any binary exponent is exact.
inline constexpr double kLn2High = 0x1.62e42feep-1;
inline constexpr double kLn2Low = 0x1.a39ef35793c76p-33;

template <int kTerms>
struct Series {
  double coefficients[kTerms];

  template <class Term>
  constexpr explicit Series(Term term) : coefficients() {
    for (int n = 0; n < kTerms; ++n) coefficients[n] = term(n);
  }

  /// Horner's rule, on the even and odd powers separately, which halves the latency.
  LEVYFIT_INLINE Vec operator()(Vec x) const {
    static_assert(kTerms % 2 == 0);
    const Vec square = x * x;
    Vec even = broadcast(coefficients[kTerms - 2]);
    Vec odd = broadcast(coefficients[kTerms - 1]);
#pragma GCC unroll 16
    for (int n = kTerms - 4; n >= 0; n -= 2) {
      even = even * square + coefficients[n];
      odd = odd * square + coefficients[n + 1];
    }
    return odd * x + even;
  }
};

constexpr double factorial(int n) { return n < 2 ? 1.0 : n * factorial(n - 1); }
constexpr double alternating(int n) { return n % 2 == 0 ? 1.0 : -1.0; }

/// Replaces each lane i in `mask` by function(i). Rare arguments go to the C library this way.
template <class Function>
LEVYFIT_INLINE Vec with_fallback(Vec result, Mask mask, Function function) {
  if (any(mask)) [[unlikely]] {
    for (int i = 0; i < kLanes; ++i) {
      if (mask[i]) result[i] = function(i);
    }
  }
  return result;
}

LEVYFIT_INLINE Vec sqrt(Vec x) {
  Vec root = x;
  for (int i = 0; i < kLanes; ++i) root[i] = __builtin_sqrt(x[i]);
  return root;
}

/// exp(x) = power * (1 + excess), where `power` is a power of two.
struct SplitExp {
  Vec power, excess;
};

/// Needs |x| <= 708, so that the power of two neither overflows nor is subnormal.
LEVYFIT_INLINE SplitExp split_exp(Vec x) {
  static constexpr Series<12> kSeries([](int n) { return 1 / factorial(n + 2); });
  const Vec rounded = x * 1.4426950408889634 + (kRounder + 1023);
  const Vec twos = rounded - (kRounder + 1023);
  const Vec rest = (x - twos * kLn2High) - twos * kLn2Low;
  return {from_bits(bits_of(rounded) << 52), rest + rest * rest * kSeries(rest)};
}

LEVYFIT_INLINE Vec exp_in_range(Vec x) {
  const auto [power, excess] = split_exp(x);
  return power * excess + power;
}

LEVYFIT_INLINE Vec exp(Vec x) {
  // Below -746 the result is 0. That is common in the tails of a narrow Gaussian, so it must not
  // take the slow scalar fallback.
  const Mask vanishes = x < -746.0;
  return with_fallback(vanishes ? Vec{} : exp_in_range(x), (abs(x) > 708.0) & ~vanishes,
                       [&](int i) { return __builtin_exp(x[i]); });
}

LEVYFIT_INLINE Vec log(Vec x) {
  static constexpr Series<10> kAtanh([](int n) { return 2.0 / (2 * n + 3); });
  constexpr std::uint64_t kOne = 0x3ff0000000000000;
  constexpr std::uint64_t kRootHalf = 0x3fe6a09e667f3bcd;
  // x = 2^twos * mantissa, with the mantissa in [sqrt(1/2), sqrt(2)).
  const Bits biased = (bits_of(x) + (kOne - kRootHalf)) >> 52;
  const Vec mantissa = from_bits(bits_of(x) - (biased << 52) + kOne);
  const Vec twos = from_bits(biased | bits_of(broadcast(0x1p52))) - (0x1p52 + 1023);
  const Vec s = (mantissa - 1.0) / (mantissa + 1.0);
  const Vec square = s * s;
  const Vec result = twos * kLn2High + (2.0 * s + (s * square * kAtanh(square) + twos * kLn2Low));
  const Mask normal = (x >= 0x1p-1022) & (x < 0x1p1023);
  return with_fallback(result, ~normal, [&](int i) { return __builtin_log(x[i]); });
}

LEVYFIT_INLINE Vec pow(Vec base, Vec exponent) {
  const Mask ordinary = (base > 0.0) & (base < __builtin_inf());
  return with_fallback(exp(exponent * log(ordinary ? base : broadcast(1))), ~ordinary,
                       [&](int i) { return __builtin_pow(base[i], exponent[i]); });
}

/// For |x| below this, 12 Taylor terms give exprel and its derivative to full precision.
inline constexpr double kExprelSeriesLimit = 0.25;

/// (exp(x) - 1)/x.
LEVYFIT_INLINE Vec exprel(Vec x) {
  static constexpr Series<12> kSeries([](int n) { return 1 / factorial(n + 1); });
  const Mask large = abs(x) > kExprelSeriesLimit;
  const Vec series = kSeries(x);
  return any(large) ? (large ? (exp(x) - 1.0) / x : series) : series;
}

LEVYFIT_INLINE Vec exprel_slope(Vec x) {
  static constexpr Series<12> kSeries([](int n) { return (n + 1) / factorial(n + 2); });
  const Mask large = abs(x) > kExprelSeriesLimit;
  const Vec series = kSeries(x);
  return any(large) ? (large ? (exp(x) * (x - 1.0) + 1.0) / (x * x) : series) : series;
}

/// B(2n + 2)/(2n + 2)!, with the Bernoulli numbers B.
inline constexpr double kBernoulli[] = {1. / 12,       -1. / 720,     1. / 30240,
                                        -1. / 1209600, 1. / 47900160, -691. / 1307674368000};

LEVYFIT_INLINE Vec log_exprel(Vec x) {
  static constexpr Series<6> kSeries([](int n) { return kBernoulli[n] / (2 * n + 2); });
  const Mask large = abs(x) > kExprelSeriesLimit;
  const Vec series = x * (0.5 + x * kSeries(x * x));
  return any(large) ? (large ? log(exprel(x)) : series) : series;
}

LEVYFIT_INLINE Vec log_exprel_slope(Vec x) {
  static constexpr Series<6> kSeries([](int n) { return kBernoulli[n]; });
  const Mask large = abs(x) > kExprelSeriesLimit;
  const Vec series = 0.5 + x * kSeries(x * x);
  return any(large) ? (large ? 1.0 / (1.0 - exp(-x)) - 1.0 / x : series) : series;
}

LEVYFIT_INLINE Vec tanh(Vec x) {
  // Beyond |x| = 20 the result rounds to ±1.
  const auto [power, excess] = split_exp(2.0 * at_most(at_least(x, -20), 20));
  const Vec expm1 = power * excess + (power - 1.0);
  return expm1 / (expm1 + 2.0);
}

LEVYFIT_INLINE Vec normal_cdf(Vec x) {
  return with_fallback(x, x == x,
                       [&](int i) { return __builtin_erfc(x[i] * -0.7071067811865476) / 2; });
}

struct SinCos {
  Vec sin, cos;
};

/// Needs |x| <= 1e6, so that the argument reduction with 33-bit parts of pi/2 is exact.
LEVYFIT_INLINE SinCos sincos_in_range(Vec x) {
  static constexpr Series<8> kSin([](int n) { return -alternating(n) / factorial(2 * n + 3); });
  static constexpr Series<8> kCos([](int n) { return -alternating(n) / factorial(2 * n + 2); });
  const Vec rounded = x * 0.6366197723675814 + kRounder;
  const Vec quarters = rounded - kRounder;
  const Vec rest = ((x - quarters * 0x1.921fb544p0) - quarters * 0x1.0b4611a6p-34) -
                   quarters * 0x1.3198a2e037073p-69;
  const Vec square = rest * rest;
  const Bits sin = bits_of(rest + rest * square * kSin(square));
  const Bits cos = bits_of(1.0 + square * kCos(square));
  const Bits quadrant = bits_of(rounded);
  const Bits swap = (sin ^ cos) & (0 - (quadrant & 1));
  return {from_bits(sin ^ swap ^ ((quadrant << 62) & kSignBit)),
          from_bits(cos ^ swap ^ (((quadrant + 1) << 62) & kSignBit))};
}

LEVYFIT_INLINE Vec sin(Vec x) {
  return with_fallback(sincos_in_range(x).sin, abs(x) > 1e6,
                       [&](int i) { return __builtin_sin(x[i]); });
}

LEVYFIT_INLINE Vec cos(Vec x) {
  return with_fallback(sincos_in_range(x).cos, abs(x) > 1e6,
                       [&](int i) { return __builtin_cos(x[i]); });
}

}  // namespace LEVYFIT_LEVEL
}  // namespace levyfit::simd
