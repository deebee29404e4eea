// Piecewise polynomials on octaves of the distance from an origin, each fitted when first needed.
//
// Which pieces result must depend on the law alone, never on the order of the points. Then threads
// may share a table without changing any result.
#pragma once

#include <atomic>
#include <mutex>
#include <vector>

#include "simd/scratch.hpp"
#include "stable/piece.hpp"

namespace levyfit::stable {

/// The width of a stable law's central peak, as a power of two.
double central_width(double alpha);

class Piecewise {
 public:
  /// 2^-depth of an octave, beginning at slot `first` of one side.
  struct Cell {
    int left, first, depth;
    auto operator<=>(const Cell&) const = default;
  };
  static constexpr int kSlotsPerOctave = 1 << kSlotBits;

  /// `offset`, a power of two, is the width of the first octave. `octaves` are by `left`.
  Piecewise(DoubleDouble origin, double offset, std::array<int, 2> octaves);

  static Cell cell_of(int left, int slot, int depth) {
    return {left, slot - slot % (kSlotsPerOctave >> depth), depth};
  }
  Interval interval_of(Cell cell) const;
  /// Without a piece, the cell's points are left to `direct`.
  void settle(Cell cell, const Piece* piece) const;
  void settle(Cell cell, const std::optional<Piece>& piece) const {
    settle(cell, piece ? &*piece : nullptr);
  }

  /// Writes `outputs` (1 or 4) values at x[i] to out[.][i]. `count` is a multiple of kMaxLanes and
  /// at most kLookUpSize. `fill(left, slot)` must settle that slot, and is called under a lock.
  template <class Fill, class Direct>
  void evaluate(const double* x, int count, int outputs, double* const* out, Fill fill,
                Direct direct) const {
    Miss misses[kLookUpSize];
    int missed = look_up(x, count, outputs, out, misses);
    if (missed == 0) return;
    std::unique_lock lock(mutex_, std::defer_lock);
    bool filled = false;
    for (const auto& [point, slot] : std::span(misses, missed)) {
      if (!settled_[slot].load(std::memory_order_acquire)) {
        if (!lock) lock.lock();
        if (!settled_[slot]) fill(static_cast<int>(slot % 2), static_cast<int>(slot / 2));
      }
      filled |= slots_[slot] != nullptr;
    }
    if (lock) lock.unlock();
    if (filled) missed = look_up_again(x, outputs, out, {misses, misses + missed});
    Values values = {};
    for (int m = 0; m < missed; ++m) {
      const std::uint32_t i = misses[m].point;
      // Padding repeats a point.
      if (m == 0 || x[i] != x[misses[m - 1].point]) values = direct(x[i]);
      for (int k = 0; k < outputs; ++k) out[k][i] = values[k];
    }
  }

 private:
  static constexpr std::size_t kPiecesPerBlock = 32;

  int look_up(const double* x, int count, int outputs, double* const* out, Miss* misses) const;
  /// Repeats the look-up of the `misses`, and moves those that miss again to their front.
  int look_up_again(const double* x, int outputs, double* const* out, std::span<Miss> misses) const;

  SlotIndex index_;
  mutable std::mutex mutex_;
  mutable Scratch<const Piece*> slots_;
  mutable std::vector<std::atomic<bool>> settled_;
  /// The pieces, in blocks that never grow, so that each keeps its address.
  mutable std::vector<Scratch<Piece>> blocks_;
};

}  // namespace levyfit::stable
