#pragma once

#include "levyfit/simulate.hpp"

namespace levyfit {

/// How the noise increments of a path get their random numbers. `in_turn` takes the next in the
/// stream. `counter_based` does so in other streams, which are far cheaper to set up, for many
/// short paths. `by_place` ties them to the position in the path, so that one sub-step more or less
/// leaves the later draws unchanged (common random numbers).
enum class Draws { in_turn, counter_based, by_place };

std::vector<double> simulate(const Model& model, std::span<const double> parameters,
                             const Simulation& simulation, Draws draws, const Execution& execution);

}  // namespace levyfit
