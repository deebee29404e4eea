#include "stable/piecewise.hpp"

#include <algorithm>
#include <cmath>

namespace levyfit::stable {

// The width shrinks fast as alpha falls. It is estimated from the Taylor coefficient of order 12 at
// the centre of the symmetric law, which grows as Γ(13/alpha).
double central_width(double alpha) {
  if (alpha >= 1) return 1;
  const double derivative = std::tgamma(13 / alpha) / (std::tgamma(13) * std::tgamma(1 / alpha));
  return std::exp2(std::round(-std::log2(derivative) / 12));
}

Piecewise::Piecewise(DoubleDouble origin, double offset, std::array<int, 2> octaves) {
  const int end = kSlotsPerOctave * std::max(octaves[0], octaves[1]);
  slots_.resize(2 * (end + 1), nullptr);
  settled_ = std::vector<std::atomic<bool>>(slots_.size());
  for (const int left : {0, 1}) {
    for (int slot = kSlotsPerOctave * octaves[left]; slot <= end; ++slot) {
      settled_[2 * slot + left].store(true, std::memory_order_relaxed);
    }
  }
  index_ = {slots_.data(), static_cast<std::uint64_t>(end), origin.high, origin.low, offset};
}

Interval Piecewise::interval_of(Cell cell) const {
  const double octave = std::ldexp(index_.offset, cell.first / kSlotsPerOctave);
  const double radius = octave / (2 << cell.depth);
  const double from = octave + octave * (cell.first % kSlotsPerOctave) / kSlotsPerOctave;
  return {(cell.left ? -1 : 1) * (from - index_.offset + radius), radius};
}

void Piecewise::settle(Cell cell, const Piece* piece) const {
  if (piece && (blocks_.empty() || blocks_.back().size() == kPiecesPerBlock)) {
    blocks_.emplace_back().reserve(kPiecesPerBlock);
  }
  const Piece* stored = piece ? &blocks_.back().emplace_back(*piece) : nullptr;
  for (int slot = cell.first; slot < cell.first + (kSlotsPerOctave >> cell.depth); ++slot) {
    __atomic_store_n(&slots_[2 * slot + cell.left], stored, __ATOMIC_RELEASE);
    settled_[2 * slot + cell.left].store(true, std::memory_order_release);
  }
}

int Piecewise::look_up(const double* x, int count, int outputs, double* const* out,
                       Miss* misses) const {
  return simd::dispatch([&]<simd::Level kLevel>() {
    return stable::look_up<kLevel>(index_, x, count, outputs, out, misses);
  });
}

// The repeat uses the same vector kernel, not scalar code, so that results are identical bit for
// bit whichever thread filled a piece, and whenever.
int Piecewise::look_up_again(const double* x, int outputs, double* const* out,
                             std::span<Miss> misses) const {
  const int count = static_cast<int>(misses.size()), whole = simd::padded(count);
  alignas(64) double points[kLookUpSize], rows[4][kLookUpSize];
  for (int i = 0; i < whole; ++i) points[i] = x[misses[std::min(i, count - 1)].point];
  double* const values[] = {rows[0], rows[1], rows[2], rows[3]};
  Miss again[kLookUpSize];
  const int missed = look_up(points, whole, outputs, values, again);
  for (int k = 0; k < outputs; ++k) {
    for (int i = 0; i < count; ++i) out[k][misses[i].point] = rows[k][i];
  }
  int left = 0;
  for (; left < missed && again[left].point < misses.size(); ++left) {
    misses[left] = misses[again[left].point];
  }
  return left;
}

}  // namespace levyfit::stable
