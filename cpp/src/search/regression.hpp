// Robust regression with Student's t errors, by iteratively reweighted least squares (IRLS).
//
// Over a step of length Δ, the drift μ scales both the mean increment and its noise by about
// exp(g), with g = μ′Δ/2. The regression for a drift includes this factor, or it would favour
// features that are too steep for the flow method.
#pragma once

#include <map>

#include "search/least_squares.hpp"

namespace levyfit::search {

/// As Binning::column, turns binning off: for a term in several variables, or with very fine
/// detail.
inline constexpr int kUnbinned = -1;

/// Which column the points are binned along.
struct Binning {
  int column;
  /// The free parameters of summands in other variables: see Averaged.
  Positions averaged = {};
};

struct Fitted : Candidate {
  /// For each point, the residual and g. `growths` is empty if the term has no slope.
  Vector residuals, growths;
  /// df * s², for the scale s of the Student errors.
  double scale;
};

class Regression {
 public:
  /// IRLS stops once an iteration reduces the loss by less than this, which is statistically
  /// negligible.
  static constexpr double kEnough = 0.1;

  /// The weights of `points` are proportional to 1/scale² of their errors. `steps` are the Δ.
  Regression(const Term& term, Points points, Vector steps);

  Fitted assess(Vector values) const;

  /// The loss if the term is replaced by the best constant.
  double loss_of_constant() const;

  /// Chooses the degrees of freedom by maximum likelihood. Earlier losses are then out of date.
  void adapt_to(const Fitted& fitted);

  /// Whether the curves are close: if one were true, the other's expected excess loss would be
  /// below `loss`, by the quadratic approximation with the Fisher information.
  bool are_within(double loss, const Fitted& one, const Fitted& other) const;

  /// A weighted least-squares problem with the same gradient as the loss at `fitted`: one set of
  /// points for the curve and, if the term has a slope, one for that. Binning leaves about a
  /// hundred points in each.
  std::vector<Points> surrogate(const Fitted& fitted, const Binning& binning);

  /// IRLS in the parameters at `moving`, until an iteration reduces the loss by less than `enough`.
  Fitted refine(Fitted fitted, const Positions& moving, const Binning& binning,
                double enough = kEnough);

 private:
  /// Bins the points. The targets of `own` are residuals from the curve at `values`; those of the
  /// result have the curve added back.
  Points merged(Points own, const Vector& values, const Binning& binning);
  Vector squares_of(const Vector& residuals) const;

  const Term& term_;
  Points points_;
  Vector steps_;
  /// The initial 2 degrees of freedom are at least 80% efficient for errors from Cauchy to normal.
  double df_ = 2;
  std::map<int, Bins> bins_;
};

}  // namespace levyfit::search
