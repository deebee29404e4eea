// Vectors of complex numbers. Unlike std::complex, they make no checks for infinities.
#pragma once

#include "simd/math.hpp"

namespace levyfit::simd {
inline namespace LEVYFIT_LEVEL {

struct ComplexVec {
  Vec real, imag;
};

LEVYFIT_INLINE Vec norm(ComplexVec z) { return z.real * z.real + z.imag * z.imag; }

LEVYFIT_INLINE ComplexVec operator+(ComplexVec a, double b) { return {a.real + b, a.imag}; }
LEVYFIT_INLINE ComplexVec operator-(ComplexVec a, double b) { return {a.real - b, a.imag}; }
LEVYFIT_INLINE ComplexVec operator*(Vec a, ComplexVec b) { return {a * b.real, a * b.imag}; }

LEVYFIT_INLINE ComplexVec operator+(ComplexVec a, ComplexVec b) {
  return {a.real + b.real, a.imag + b.imag};
}
LEVYFIT_INLINE ComplexVec operator-(ComplexVec a, ComplexVec b) {
  return {a.real - b.real, a.imag - b.imag};
}
LEVYFIT_INLINE ComplexVec operator*(ComplexVec a, ComplexVec b) {
  return {a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real};
}
LEVYFIT_INLINE ComplexVec operator/(ComplexVec a, ComplexVec b) {
  return a * (1.0 / norm(b) * ComplexVec{b.real, -b.imag});
}

/// The angle of x + iy, which must be finite and not zero. It has the sign of y, even of a zero.
LEVYFIT_INLINE Vec atan2(Vec y, Vec x) {
  static constexpr Series<20> kAtan([](int n) { return -alternating(n) / (2 * n + 3); });
  constexpr double kEighthTurn = 0.78539816339744831, kTanOfSixteenthTurn = 0.41421356237309505;
  const Mask is_steep = abs(y) > abs(x);
  const Vec low = is_steep ? abs(x) : abs(y), high = is_steep ? abs(y) : abs(x);
  // Near the diagonal, use atan(r) = π/4 + atan((r - 1)/(r + 1)). Then |t| <= tan(π/8) in every
  // lane, and the series converges fast.
  const Mask is_diagonal = low > kTanOfSixteenthTurn * high;
  const Vec t = (is_diagonal ? low - high : low) / (is_diagonal ? low + high : high);
  Vec angle = t + t * t * t * kAtan(t * t);
  angle = is_diagonal ? kEighthTurn + angle : angle;
  angle = is_steep ? 2 * kEighthTurn - angle : angle;
  angle = x < 0.0 ? 4 * kEighthTurn - angle : angle;
  return from_bits(bits_of(angle) | (bits_of(y) & kSignBit));
}

}  // namespace LEVYFIT_LEVEL
}  // namespace levyfit::simd
