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

class Propagator {
 public:
  Propagator(OneStep::At& step, const Grid& grid, double length);

  double log_density(const Stencil& start, const Stencil& end) const {
    return interpolate(logs_, start, end);
  }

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
