// The global search for the parameters of one term. See docs/mathematics/optimisation.md.
#pragma once

#include <cstdint>

#include "levyfit/execution.hpp"
#include "search/regression.hpp"

namespace levyfit::search {

/// A summand of the term.
struct Feature {
  /// Its nonlinear parameters, and all that a fit along its column can determine.
  Positions own, moving;
  /// It vanishes with these. Empty if it cannot, or is the whole term.
  Positions amplitudes;
  Binning binning;
};

struct Exploration {
  Positions free;
  /// That of the whole term.
  Binning binning;
  std::vector<Feature> features;
  /// By parameter, the values to draw from. The first descent begins at the first of each.
  std::vector<Vector> draws;
  std::uint64_t seed;
  /// Whether one descent will do.
  bool hasty = false;
  /// For a term with a slope, the length of each point's step.
  Vector steps = {};
};

struct Findings {
  /// Fits whose curves differ, best first.
  std::vector<Candidate> rivals;
  /// Whether enough descents agreed on the best.
  bool sure;
  /// The drawn parameters of the features that gain no more than noise alone often does.
  Positions faint;
};

Findings explore(const Term& term, Points points, const Exploration& exploration,
                 const Execution& execution);

}  // namespace levyfit::search
