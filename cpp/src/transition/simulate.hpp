#pragma once

#include "levyfit/simulate.hpp"

namespace levyfit {

/// Each kick takes the next random numbers of its path; or numbers that belong to its place in the
/// path, so that one kick more or less leaves all later ones alone (common random numbers).
enum class Draws { in_turn, by_place };

std::vector<double> simulate(const Model& model, std::span<const double> parameters,
                             const Simulation& simulation, Draws draws, const Execution& execution);

}  // namespace levyfit
