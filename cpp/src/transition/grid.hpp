// The nodes and sub-steps of a propagator.
#pragma once

#include "transition/one_step.hpp"

namespace levyfit {

struct Grid {
  /// Fine over the core, where they resolve one sub-step, and ever wider beyond it.
  std::vector<double> nodes, widths;
  /// The step is cut into 2^squarings sub-steps.
  int squarings;
  /// A kernel narrower than this many widths would fall between the nodes.
  double least_scale;
  /// The starts that lie well inside the core.
  double low, high;
};

/// `sorted` holds the data's starts and ends. Empty if no grid of bearable size resolves their
/// bulk.
std::optional<Grid> lay_out_grid(OneStep::At& step, std::span<const double> sorted, double length,
                                 int refinement);

}  // namespace levyfit
