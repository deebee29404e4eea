#include "stable/table_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit::stable {
namespace {

using namespace simd;

constexpr Piece kNoPiece = {};

template <int kOutputs>
int evaluate_pieces(const SlotIndex& index, const double* native, const std::uint64_t* slots,
                    int count, double* const* out, Miss* misses) {
  int missed = 0;
  for (int i = 0; i < count; i += 4) {
    Quad results[4];
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) {
      const Piece* piece = __atomic_load_n(index.pieces + slots[i + j], __ATOMIC_ACQUIRE);
      if (piece == nullptr) [[unlikely]] {
        misses[missed++] = {static_cast<std::uint32_t>(i + j),
                            static_cast<std::uint32_t>(slots[i + j])};
        piece = &kNoPiece;
      }
      const Quad t = broadcast_quad((native[i + j] - piece->centre) * piece->inverse_radius);
      const Quad square = t * t;
      Quad even = load<Quad>(piece->coefficients[kPieceTerms - 2]);
      Quad odd = load<Quad>(piece->coefficients[kPieceTerms - 1]);
#pragma GCC unroll 8
      for (int n = kPieceTerms - 4; n >= 0; n -= 2) {
        even = even * square + load<Quad>(piece->coefficients[n]);
        odd = odd * square + load<Quad>(piece->coefficients[n + 1]);
      }
      results[j] = odd * t + even;
    }
    transpose(results);
#pragma GCC unroll 4
    for (int k = 0; k < kOutputs; ++k) store(out[k] + i, results[k]);
  }
  return missed;
}

}  // namespace

template <simd::Level>
int look_up(const SlotIndex& index, const double* x, int count, int outputs, double* const* out,
            Miss* misses) {
  alignas(64) double native[kLookUpSize];
  alignas(64) std::uint64_t slots[kLookUpSize];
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
  return outputs == 1 ? evaluate_pieces<1>(index, native, slots, count, out, misses)
                      : evaluate_pieces<4>(index, native, slots, count, out, misses);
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
