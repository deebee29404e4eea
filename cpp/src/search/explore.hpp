// Start values for one term, by a multistart search of a robust regression. Each run of the search
// is called a descent. See docs/mathematics/optimisation.md.
#pragma once

#include <cstdint>

#include "levyfit/execution.hpp"
#include "search/regression.hpp"

namespace levyfit::search {

/// A summand of the term.
struct Feature {
  /// Parameter indices. `own` are the summand's nonlinear parameters, which are drawn at random.
  /// `moving` are all that a fit binned along the summand's variable can determine.
  Positions own, moving;
  /// The parameters that remove the summand when set to 0. Empty if there are none, or if the
  /// summand is the whole term.
  Positions amplitudes;
  Binning binning;
};

struct Exploration {
  Positions free;
  /// The binning used when fitting the whole term.
  Binning binning;
  std::vector<Feature> features;
  /// For each parameter, the candidate values to draw from. The first descent starts at the first.
  std::vector<Vector> draws;
  std::uint64_t seed;
  /// Whether to stop after one descent.
  bool hasty = false;
  /// For a term with a slope, the length of each point's step.
  Vector steps = {};
};

struct Findings {
  /// The best fits with distinct curves, best first.
  std::vector<Candidate> rivals;
  /// Whether enough descents agreed on the best fit.
  bool sure;
  /// The nonlinear parameters of features that improve the fit no more than pure noise often does.
  Positions faint;
};

Findings explore(const Term& term, Points points, const Exploration& exploration,
                 const Execution& execution);

}  // namespace levyfit::search
