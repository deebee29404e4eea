// Regression with Student errors, by least squares that are weighted anew after each move.
#pragma once

#include <map>

#include "search/least_squares.hpp"

namespace levyfit::search {

/// The column of a term that has more than one variable, or is too fine for any bins.
inline constexpr int kUnbinned = -1;

struct Fitted : Candidate {
  Vector residuals;
  double scale;
};

class Regression {
 public:
  /// The weights of `points` are their relative precisions, squared.
  Regression(const Term& term, Points points);

  Fitted assess(Vector values) const;

  /// The loss of one curve, if the other were true.
  double distance(const Fitted& one, const Fitted& other) const;

  /// Points whose least squares bound the loss from above, and touch it at `fitted`. Neighbours
  /// along `column` are merged, which leaves a few hundred and keeps every feature in it.
  Points surrogate(const Fitted& fitted, int column);

  Fitted refine(Fitted fitted, const Positions& moving, int column);

 private:
  /// By point.
  const std::vector<std::size_t>& bins_along(int column);
  double scale_of(const Vector& squares) const;

  const Term& term_;
  Points points_;
  std::map<int, std::vector<std::size_t>> bins_;
};

}  // namespace levyfit::search
