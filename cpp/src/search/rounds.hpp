// Random search over the nonlinear parameters of one feature, on a surrogate (a binned
// least-squares approximation) of the regression.
#pragma once

#include <random>

#include "search/explore.hpp"

namespace levyfit::search {

/// Losses, which are negative log-likelihoods, count as equal if they differ by less than this.
inline constexpr double kLossTolerance = 0.5;

/// The budget of a search. A round makes several random draws, and refines the best by at most
/// `steps` Levenberg-Marquardt steps. The number of draws grows geometrically over the rounds. Many
/// draws find a narrow basin; few give a chance to a basin in which typical draws look poor.
struct Effort {
  int rounds, fewest_draws, most_draws, steps;
  /// Extra rounds for each parameter, which redraw only that parameter of the best fit. They find
  /// the neighbouring optimum of a periodic feature, which a joint draw seldom hits.
  int hops = 0;
};

class Draws {
 public:
  explicit Draws(const Exploration& exploration)
      : pools_(exploration.draws), random_(exploration.seed) {}

  /// `values`, with each parameter at `positions` redrawn if it has more than one candidate.
  Vector operator()(Vector values, const Positions& positions);

 private:
  const std::vector<Vector>& pools_;
  std::mt19937_64 random_;
};

struct Rounds {
  /// The result of each round, best first.
  std::vector<Candidate> ends;
  /// The surrogate's loss at the starting values.
  double before;
  /// The share of the rounds that reached the best loss. Hops start from the best, so do not count.
  double agreement = 0;
};

Rounds run_rounds(const Term& term, std::span<const Points> surrogate, const Vector& from,
                  const Feature& feature, const Effort& effort, Draws& draw,
                  const Execution& execution);

}  // namespace levyfit::search
