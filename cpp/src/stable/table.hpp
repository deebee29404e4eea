#pragma once

#include <map>

#include "stable/piecewise.hpp"

namespace levyfit::stable {

/// A piecewise polynomial approximation to one Quantity of one stable law. Pieces are fitted on
/// demand, and each octave (see Piecewise) is halved until a polynomial is accurate enough.
class Table {
 public:
  /// `points` is the expected number of evaluations; it sets how far the table goes into the tails.
  Table(double alpha, double beta, Parameterization parameterization, Quantity quantity,
        std::size_t points);

  const Law& law() const { return law_; }
  Quantity quantity() const { return quantity_; }

  /// Writes Values at x[i] to out[.][i]: one array for Quantity::density, else four. `count` is a
  /// multiple of kMaxLanes and at most kLookUpSize.
  void evaluate(const double* x, int count, double* const* out) const;

  Values evaluate(double x) const;

 private:
  using Cell = Piecewise::Cell;

  /// At α = 2 or |β| = 1 a tail is light. The score in α or β is then the ratio of a power-law tail
  /// to the light one, and grows too fast for a polynomial. So on such a side, the pieces
  /// approximate the asinh of these scores.
  bool holds_asinh(bool left) const {
    return quantity_ == Quantity::gradient && std::isinf(law_.tail(left ? -1 : 1).start());
  }
  Values as_held(bool left, Values values) const;
  /// Whether `x` belongs to the pieces left of the origin.
  bool is_left(double x) const;
  void fill(int left, int slot) const;
  const Expansion* expansion_of(Cell cell) const;

  Law law_;
  Quantity quantity_;
  /// Beyond this distance from the origin, the tail series is used wherever it is accurate.
  double common_;
  Piecewise pieces_;
  mutable std::map<Cell, std::optional<Expansion>> expansions_;
  /// The cells that were too wide for one piece, each with the expansion that its halves try first.
  mutable std::map<Cell, const Expansion*> halved_;
};

}  // namespace levyfit::stable
