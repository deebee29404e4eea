// Piecewise polynomials, each fitted when first needed. The distance from an origin is divided into
// octaves (intervals that double in width), and each octave into equal slots. A piece covers a
// cell, which is a run of slots.
//
// The pieces must depend only on the law, never on the order in which points arrive. Then threads
// can share a table without changing any result.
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
  /// The fraction 2^-depth of an octave, beginning at slot `first`, on the left or the right side.
  struct Cell {
    int left, first, depth;
    auto operator<=>(const Cell&) const = default;
  };
  static constexpr int kSlotsPerOctave = 1 << kSlotBits;

  /// `offset`, a power of two, is the width of the first octave. `octaves` gives their number on
  /// the right and on the left.
  Piecewise(DoubleDouble origin, double offset, std::array<int, 2> octaves);

  static Cell cell_of(int left, int slot, int depth) {
    return {left, slot - slot % (kSlotsPerOctave >> depth), depth};
  }
  Interval interval_of(Cell cell) const;
  /// Stores the cell's piece for good. If there is none, evaluate() uses `direct` in this cell.
  void settle(Cell cell, const Piece* piece) const;
  void settle(Cell cell, const std::optional<Piece>& piece) const {
    settle(cell, piece ? &*piece : nullptr);
  }

  /// Writes `outputs` (1 or 4) values at x[i] to out[.][i]. `count` is a multiple of kMaxLanes and
  /// at most kLookUpSize. `fill(left, slot)` is called under a lock for a new slot, and must call
  /// settle() on a cell that contains it. `direct(x)` evaluates a point that has no piece.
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
      // Padding repeats the last point, so reuse the previous result for an equal x.
      if (m == 0 || x[i] != x[misses[m - 1].point]) values = direct(x[i]);
      for (int k = 0; k < outputs; ++k) out[k][i] = values[k];
    }
  }

 private:
  static constexpr std::size_t kPiecesPerBlock = 32;

  int look_up(const double* x, int count, int outputs, double* const* out, Miss* misses) const;
  /// Looks up the `misses` again. Moves those that still miss to the front, and returns their
  /// count.
  int look_up_again(const double* x, int outputs, double* const* out, std::span<Miss> misses) const;

  SlotIndex index_;
  mutable std::mutex mutex_;
  mutable Scratch<const Piece*> slots_;
  mutable std::vector<std::atomic<bool>> settled_;
  /// The pieces, in blocks that never grow, so that each keeps its address.
  mutable std::vector<Scratch<Piece>> blocks_;
};

}  // namespace levyfit::stable
