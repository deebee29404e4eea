#include "stable/table_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit::stable {
namespace {

using namespace simd;

constexpr Piece kNoPiece = {};

LEVYFIT_INLINE void locate(SlotIndex index, const double* x, int count, double* native,
                           std::uint64_t* slots) {
  constexpr int kShift = 52 - kSlotBits;
  const Bits first = bits_of(broadcast(index.offset));
  const Vec end = from_bits(first + (index.end << kShift));
  for (int i = 0; i < count; i += kLanes) {
    const Vec u = (load(x + i) - index.origin_high) - index.origin_low;
    const Vec distance = abs(u) + index.offset;
    const Bits slot = (bits_of(distance < end ? distance : end) - first) >> kShift;
    store(native + i, u);
    store(slots + i, 2 * slot + (bits_of(u) >> 63));
  }
}

/// Finds each point's piece, and rescales t to [-1, 1] within it. Returns the number of points that
/// have no piece.
LEVYFIT_INLINE int find_pieces(const Piece* const* by_slot, const std::uint64_t* slots, int count,
                               const Piece** pieces, double* t, Miss* misses) {
  int missed = 0;
  for (long first = 0; first < count; first += 4) {
    // Four loads and a transpose are cheaper than two gathers.
    Quad frames[4];
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) {
      const long i = first + j;
      const Piece* piece = __atomic_load_n(by_slot + slots[i], __ATOMIC_ACQUIRE);
      if (piece == nullptr) [[unlikely]] {
        misses[missed++] = {static_cast<std::uint32_t>(i), static_cast<std::uint32_t>(slots[i])};
        piece = &kNoPiece;
      }
      pieces[i] = piece;
      frames[j] = load<Quad>(piece->frame);
    }
    transpose(frames);
    store(t + first, (load<Quad>(t + first) - frames[0]) * frames[1]);
  }
  return missed;
}

/// Horner's rule on the first `kRows` rows. Eight points are interleaved, to hide its latency.
template <int kRows>
void evaluate_pieces(const Piece* const* pieces, const double* t, int count, double* const* out) {
  for (long i = 0; i < count; i += 8) {
    Quad sums[2][4];
#pragma GCC unroll 12
    for (int n = kRows - 1; n >= 0; --n) {
#pragma GCC unroll 8
      for (int j = 0; j < 8; ++j) {
        const Quad row = load<Quad>(pieces[i + j]->coefficients[n]);
        Quad& sum = sums[j / 4][j % 4];
        sum = n == kRows - 1 ? row : sum * t[i + j] + row;
      }
    }
#pragma GCC unroll 2
    for (int half = 0; half < 2; ++half) {
      auto& sum = sums[half];
      const long first = i + 4 * half;
      transpose(sum);
      if constexpr (kRows == kPackedRows) {
        const Quad each = load<Quad>(t + first), cube = each * each * each;
        store(out[0] + first, (sum[1] * cube + sum[0]) + (sum[3] * cube + sum[2]) * (cube * cube));
      } else {
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k) store(out[k] + first, sum[k]);
      }
    }
  }
}

}  // namespace

template <simd::Level>
int look_up(const SlotIndex& index, const double* x, int count, int outputs, double* const* out,
            Miss* misses) {
  alignas(64) double t[kLookUpSize];
  alignas(64) std::uint64_t slots[kLookUpSize];
  const Piece* pieces[kLookUpSize];
  locate(index, x, count, t, slots);
  const int missed = find_pieces(index.pieces, slots, count, pieces, t, misses);
  (outputs == 1 ? evaluate_pieces<kPackedRows> : evaluate_pieces<kPieceTerms>)(pieces, t, count,
                                                                               out);
  return missed;
}

template <simd::Level>
void multiply_quads(const double (*matrix)[kPieceTerms], const double* in, double* out) {
  for (int r = 0; r < kPieceTerms; ++r) {
    Quad total = {};
#pragma GCC unroll 12
    for (int c = 0; c < kPieceTerms; ++c) total += matrix[r][c] * load<Quad>(in + 4 * c);
    store(out + 4 * r, total);
  }
}

template <simd::Level>
void sum_quad_series(const double* coefficients, int terms, const double* t, double* out) {
  Quad totals[kPieceTerms] = {};
  for (int n = terms - 1; n >= 0; --n) {
    const Quad coefficient = load<Quad>(coefficients + 4 * n);
#pragma GCC unroll 12
    for (int r = 0; r < kPieceTerms; ++r) totals[r] = totals[r] * t[r] + coefficient;
  }
  for (int r = 0; r < kPieceTerms; ++r) store(out + 4 * r, totals[r]);
}

template int look_up<simd::kLevel>(const SlotIndex&, const double*, int, int, double* const*,
                                   Miss*);
template void multiply_quads<simd::kLevel>(const double (*)[kPieceTerms], const double*, double*);
template void sum_quad_series<simd::kLevel>(const double*, int, const double*, double*);

}  // namespace levyfit::stable
