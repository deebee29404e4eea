// The global search for the parameters of one term. docs/method.md explains it.
#pragma once

#include <cstdint>

#include "levyfit/execution.hpp"
#include "search/regression.hpp"

namespace levyfit::search {

/// A summand of the term.
struct Feature {
  /// Its nonlinear parameters, and all that a fit along its column can determine.
  Positions drawn, moving;
  int column;
};

struct Exploration {
  Positions free;
  /// That of the whole term.
  int column;
  std::vector<Feature> features;
  /// By parameter, the values to draw from. The first descent begins at the first of each.
  std::vector<Vector> draws;
  std::uint64_t seed;
};

struct Findings {
  /// Fits whose curves differ, best first.
  std::vector<Candidate> rivals;
  /// Whether enough descents agreed on the best.
  bool sure;
};

Findings explore(const Term& term, Points points, const Exploration& exploration,
                 const Execution& execution);

}  // namespace levyfit::search
