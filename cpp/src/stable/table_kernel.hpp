// Vectorised evaluation of the piecewise polynomials of a Table.
#pragma once

#include <cstdint>

#include "simd/level.hpp"

namespace levyfit::stable {

inline constexpr int kPieceTerms = 12;
inline constexpr int kPackedRows = kPieceTerms / 4;
/// Each octave of |native| + offset is cut into 2^5 slots. A point's slot is then given by the
/// exponent and the first five mantissa bits of that number.
inline constexpr int kSlotBits = 5;
/// The most points in one look-up.
inline constexpr int kLookUpSize = 256;

/// Four polynomials in t = (native - centre)/radius. Their coefficients are interleaved, so a point
/// needs only vector loads, no gathers. A single polynomial is instead packed into the first three
/// rows, as four quadratics: coefficients[n][k] multiplies t^(3k + n).
struct alignas(64) Piece {
  double coefficients[kPieceTerms][4];
  /// The centre and the inverse radius, padded to a vector.
  double frame[4];
};

struct SlotIndex {
  /// Slot k on the right is at 2k and on the left at 2k + 1. Null where there is no piece (yet).
  const Piece* const* pieces;
  /// The slot number k given to all points beyond the table.
  std::uint64_t end;
  double origin_high, origin_low;
  /// A power of two: the width of the first octave.
  double offset;
};

struct Miss {
  std::uint32_t point, slot;
};

/// Writes the first `outputs` (1 or 4) polynomials at x[i] to out[.][i]. `count` is a multiple of
/// kMaxLanes. Returns how many points had no piece; they are listed in `misses`.
template <simd::Level>
int look_up(const SlotIndex& index, const double* x, int count, int outputs, double* const* out,
            Miss* misses);

/// out[r] = sum over c of matrix[r][c] * in[c], for four columns of `in` at once.
template <simd::Level>
void multiply_quads(const double (*matrix)[kPieceTerms], const double* in, double* out);

/// out[r] = sum over n < terms of coefficients[n] * t[r]^n, for r < kPieceTerms, four at once.
template <simd::Level>
void sum_quad_series(const double* coefficients, int terms, const double* t, double* out);

}  // namespace levyfit::stable
