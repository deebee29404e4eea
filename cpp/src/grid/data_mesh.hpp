// A mesh for the transitions of a series. It depends on the data alone, so a likelihood on it is
// smooth in the parameters.
#pragma once

#include "grid/mesh.hpp"

namespace levyfit {

/// `starts` and `ends` are offsets from a point in their bulk. Empty if no mesh of affordable size
/// resolves the transitions over the bulk.
std::optional<Mesh> mesh_for_transitions(std::span<const double> starts,
                                         std::span<const double> ends, double refinement);

}  // namespace levyfit
