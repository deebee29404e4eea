// Drawing one feature anew, on a surrogate of the regression.
#pragma once

#include <random>

#include "search/explore.hpp"

namespace levyfit::search {

/// In units of the loss: a difference that means nothing.
inline constexpr double kSame = 0.5;

/// The best draw of each heat descends. Heats grow geometrically: large ones find a narrow
/// basin, and small ones a basin whose slopes lie above the floor of another.
struct Effort {
  int heats, fewest_draws, most_draws, steps;
  /// So many further heats for each parameter draw it alone, beside the best. That finds the next
  /// lobe of a wave, which a draw of all seldom hits.
  int hops = 0;
};

class Draws {
 public:
  explicit Draws(const Exploration& exploration)
      : pools_(exploration.draws), random_(exploration.seed) {}

  /// `values`, with those at `positions` drawn anew if they have more than one to draw from.
  Vector operator()(Vector values, const Positions& positions);

 private:
  const std::vector<Vector>& pools_;
  std::mt19937_64 random_;
};

struct Heats {
  /// Where they ended, best first.
  std::vector<Candidate> ends;
  /// The loss on the same surrogate before them.
  double before;
  /// The share of them that agree on the best, without the hops, which start there.
  double unanimity = 0;
};

Heats run_heats(const Term& term, std::span<const Points> surrogate, const Vector& from,
                const Feature& feature, const Effort& effort, Draws& draw,
                const Execution& execution);

}  // namespace levyfit::search
