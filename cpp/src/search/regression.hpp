// Regression with Student errors, by least squares that are weighted anew after each move.
//
// Over a step of length Δ the flow stretches both the move and its noise by about exp(g), with
// g = μ′Δ/2. A drift's regression does so too, or it would prefer features too steep for the flow.
#pragma once

#include <map>

#include "search/least_squares.hpp"

namespace levyfit::search {

/// The column of a term that has more than one variable, or is too fine for any bins.
inline constexpr int kUnbinned = -1;

/// How the points are merged.
struct Binning {
  int column;
  /// The parameters of the summands in other variables that may move.
  Positions averaged = {};
};

struct Fitted : Candidate {
  /// By point. The second is g, and empty if the term has no slope.
  Vector residuals, growths;
  double scale;
};

class Regression {
 public:
  /// A reweighting that gains less leaves little but noise.
  static constexpr double kEnough = 0.1;

  /// The weights of `points` are their relative precisions, squared. `steps` are the Δ.
  Regression(const Term& term, Points points, Vector steps);

  Fitted assess(Vector values) const;

  /// That of the best constant, in place of the term.
  double loss_of_constant() const;

  /// Takes the degrees of freedom that suit these residuals, which changes every loss.
  void adapt_to(const Fitted& fitted);

  /// Whether one curve would lose less than `loss`, if the other were true.
  bool are_within(double loss, const Fitted& one, const Fitted& other) const;

  /// Points for the values and any slopes, whose least squares have the gradient of the loss at
  /// `fitted`. Neighbours along the column are merged, which leaves about a hundred.
  std::vector<Points> surrogate(const Fitted& fitted, const Binning& binning);

  /// It stops at a reweighting that gains less than `enough`.
  Fitted refine(Fitted fitted, const Positions& moving, const Binning& binning,
                double enough = kEnough);

 private:
  /// `own` has residuals from the curve at `values` for its targets; the result has whole targets.
  Points merged(Points own, const Vector& values, const Binning& binning);
  Vector squares_of(const Vector& residuals) const;

  const Term& term_;
  Points points_;
  Vector steps_;
  /// At first it suits any law from Cauchy's to the normal one, with an efficiency of 80% or more.
  double freedom_ = 2;
  std::map<int, Bins> bins_;
};

}  // namespace levyfit::search
