#pragma once

#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <vector>

#include "stable/law.hpp"
#include "stable/piece.hpp"

namespace levyfit::stable {

/// Piecewise polynomials of one Quantity of one law, each fitted when a point first needs it.
///
/// An octave is halved until a polynomial fits. Which pieces result depends on the arguments alone,
/// never on the order of the points, so threads may share a table without changing any result.
class Table {
 public:
  /// `points` is about how many it will serve, which tells how far into the tails pieces pay.
  Table(double alpha, double beta, Parameterization parameterization, Quantity quantity,
        std::size_t points);

  const Law& law() const { return law_; }
  Quantity quantity() const { return quantity_; }

  /// Writes Values at x[i] to out[.][i]: one array for Quantity::density, else four. `count` is a
  /// multiple of kMaxLanes and at most kLookUpSize.
  void evaluate(const double* x, int count, double* const* out) const;

  Values evaluate(double x) const;

 private:
  /// 2^-depth of an octave, beginning at slot `first` of one side.
  struct Cell {
    int left, first, depth;
    auto operator<=>(const Cell&) const = default;
  };

  Interval interval_of(Cell cell) const;
  /// Whether the slot has a piece; if not, its points go to the law.
  bool resolve(std::uint32_t slot) const;
  void fill(int left, int slot) const;
  const Expansion* expansion_of(Cell cell) const;
  void settle(Cell cell, const std::optional<Piece>& piece) const;

  Law law_;
  Quantity quantity_;
  /// Beyond this distance, points that the tail series can serve are left to it.
  double common_;
  SlotIndex index_;

  mutable std::mutex mutex_;
  mutable std::vector<const Piece*> slots_;
  mutable std::vector<std::atomic<bool>> settled_;
  mutable std::deque<Piece> pieces_;
  mutable std::map<Cell, std::optional<Expansion>> expansions_;
  /// The cells that were too wide for one piece, each with the expansion that its halves try first.
  mutable std::map<Cell, const Expansion*> halved_;
};

}  // namespace levyfit::stable
