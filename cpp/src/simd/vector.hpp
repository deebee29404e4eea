// SIMD vectors for the instruction set that the including *_kernel.cpp file is compiled for.
//
// Kernels must use only raw pointers, plain structs and this namespace. An inline function shared
// with other files could be compiled here with wide instructions, and the linker could then pick
// that copy for the whole program, which would crash on an older CPU.
#pragma once

#include <cstdint>
#include <cstring>

#include "simd/level.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace levyfit::simd {
inline namespace LEVYFIT_LEVEL {

inline constexpr Level kLevel = Level::LEVYFIT_LEVEL;
inline constexpr int kLanes = LEVYFIT_LANES;

using Vec = double __attribute__((vector_size(8 * kLanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * kLanes)));
using Mask = decltype(Vec{} < Vec{});
/// Four doubles, whatever the instruction set; for example a value and its three derivatives.
using Quad = double __attribute__((vector_size(32)));

#define LEVYFIT_INLINE [[gnu::always_inline]] inline

LEVYFIT_INLINE Vec broadcast(double x) { return x - Vec{}; }

template <class Vector = Vec>
LEVYFIT_INLINE Vector load(const double* from) {
  Vector x;
  std::memcpy(&x, from, sizeof x);
  return x;
}

template <class Vector, class Element>
LEVYFIT_INLINE void store(Element* to, const Vector& x) {
  std::memcpy(to, &x, sizeof x);
}

LEVYFIT_INLINE Bits bits_of(Vec x) { return reinterpret_cast<Bits>(x); }
LEVYFIT_INLINE Vec from_bits(Bits x) { return reinterpret_cast<Vec>(x); }

inline constexpr std::uint64_t kSignBit = std::uint64_t{1} << 63;

LEVYFIT_INLINE Vec abs(Vec x) { return from_bits(bits_of(x) & ~kSignBit); }
/// Clamps x from above or below. A NaN in x is preserved.
LEVYFIT_INLINE Vec at_most(Vec x, double limit) { return x > limit ? broadcast(limit) : x; }
LEVYFIT_INLINE Vec at_least(Vec x, double limit) { return x < limit ? broadcast(limit) : x; }

LEVYFIT_INLINE bool any(Mask mask) {
#if LEVYFIT_LANES == 8
  return _mm512_movepi64_mask(reinterpret_cast<__m512i>(mask)) != 0;
#elif LEVYFIT_LANES == 4
  return _mm256_movemask_pd(reinterpret_cast<__m256d>(mask)) != 0;
#else
  return (mask[0] | mask[kLanes - 1]) != 0;
#endif
}

LEVYFIT_INLINE double sum(Vec x) {
  double lanes[kLanes];
  store(lanes, x);
#pragma GCC unroll 4
  for (int half = kLanes / 2; half > 0; half /= 2) {
#pragma GCC unroll 4
    for (int i = 0; i < half; ++i) lanes[i] += lanes[i + half];
  }
  return lanes[0];
}

/// 0, 1, 2, ...
LEVYFIT_INLINE Vec lane_numbers() {
  constexpr double kNumbers[kMaxLanes] = {0, 1, 2, 3, 4, 5, 6, 7};
  return load(kNumbers);
}

template <int... kPicks>
LEVYFIT_INLINE Quad shuffle(const Quad& a, const Quad& b) {
#ifdef __clang__
  return __builtin_shufflevector(a, b, kPicks...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){kPicks...});
#endif
}

LEVYFIT_INLINE void transpose(Quad (&rows)[4]) {
  const Quad even01 = shuffle<0, 4, 2, 6>(rows[0], rows[1]);
  const Quad odd01 = shuffle<1, 5, 3, 7>(rows[0], rows[1]);
  const Quad even23 = shuffle<0, 4, 2, 6>(rows[2], rows[3]);
  const Quad odd23 = shuffle<1, 5, 3, 7>(rows[2], rows[3]);
  rows[0] = shuffle<0, 1, 4, 5>(even01, even23);
  rows[1] = shuffle<0, 1, 4, 5>(odd01, odd23);
  rows[2] = shuffle<2, 3, 6, 7>(even01, even23);
  rows[3] = shuffle<2, 3, 6, 7>(odd01, odd23);
}

/// Four numbers with the same sum as the lanes of x.
LEVYFIT_INLINE Quad fold(Vec x) {
  double lanes[kMaxLanes] = {};
  store(lanes, x);
  return kLanes > 4 ? load<Quad>(lanes) + load<Quad>(lanes + 4) : load<Quad>(lanes);
}

/// The sum of the lanes of each of four vectors. This costs little more than one call of sum().
LEVYFIT_INLINE Quad sum_each(Vec a, Vec b, Vec c, Vec d) {
  Quad parts[4] = {fold(a), fold(b), fold(c), fold(d)};
  transpose(parts);
  return (parts[0] + parts[1]) + (parts[2] + parts[3]);
}

}  // namespace LEVYFIT_LEVEL
}  // namespace levyfit::simd
