// The transition density of one variable over a long step: flow sub-steps as a matrix on a grid,
// squared until they span the step.
#pragma once

#include "transition/grid.hpp"

namespace levyfit {

/// Where a point lies among the nodes.
struct Stencil {
  static constexpr int kSize = 6;

  Stencil(const Grid& grid, double x);

  int first;
  double weights[kSize];
};

/// Whether only a jump can reach `end`, and the drift sweeps it back well within the step.
bool is_far_out(OneStep::At& step, const Grid& grid, double length, double end);

class Propagator {
 public:
  Propagator(OneStep::At& step, const Grid& grid, double length);

  double log_density(const Stencil& start, const Stencil& end) const {
    return interpolate(logs_, start, end);
  }

  /// For an end that is_far_out. There the flux of the drift balances that of the jumps from the
  /// bulk, which is more accurate than the wide nodes of the grid's tails.
  double log_density_far_out(OneStep::At& step, const Stencil& start, double end) const;

  /// At the nodes, for `interpolate`.
  std::vector<double> probabilities_below() const;
  double interpolate(const std::vector<double>& table, const Stencil& start,
                     const Stencil& end) const;

 private:
  std::vector<double> masses(OneStep::At& step, double length, int squarings) const;

  const Grid& grid_;
  int side_;
  /// A row for each start and a column for each end.
  std::vector<double> logs_;
};

}  // namespace levyfit
