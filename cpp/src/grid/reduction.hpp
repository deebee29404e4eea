// Linear equations in a generator, by the state reduction of Grassmann, Taksar and Heyman (1985).
// It never subtracts to find a diagonal, so it keeps the digits of rare exits and of faint tails.
#pragma once

#include "grid/generator.hpp"

namespace levyfit {

class Reduction {
 public:
  /// Removes the nodes from both ends towards `root`, which the process must be able to reach.
  Reduction(const GeneratorMatrix& generator, int root, const Execution& execution);

  /// The stationary masses, which sum to 1. No end may be open.
  std::vector<double> masses() const;
  /// From each node, the mean of the integral of `weights` over the time until the exit.
  std::vector<double> integral_until_exit(std::span<const double> weights) const;

 private:
  /// The nodes, the root first; the rest is in that order.
  std::vector<int> order_;
  Matrix rates_;
  /// The rate of leaving each node, once those after it are removed.
  std::vector<double> pivots_;
};

}  // namespace levyfit
