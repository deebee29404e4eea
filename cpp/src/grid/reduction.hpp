// Solves linear equations in a generator by state reduction (the GTH algorithm: Grassmann, Taksar
// and Heyman 1985). This form of Gaussian elimination never subtracts to find a pivot, so it keeps
// the digits of rare exits and of faint tails.
#pragma once

#include "grid/generator.hpp"

namespace levyfit {

class Reduction {
 public:
  /// Eliminates the nodes from both ends towards `root`, which the process must be able to reach.
  Reduction(const GeneratorMatrix& generator, int root, const Execution& execution);

  /// The stationary masses, which sum to 1. No end may be open.
  std::vector<double> masses() const;
  /// By starting node: the expected integral of `weights`, a function of the state, up to the exit.
  std::vector<double> integral_until_exit(std::span<const double> weights) const;
  /// Its transpose. By node: the expected time spent there before the exit, by paths that start
  /// with these `masses`.
  std::vector<double> time_until_exit(std::span<const double> masses) const;

 private:
  /// The nodes by their distance from the root. `rates_` and `pivots_` are in this order.
  std::vector<int> order_;
  Matrix rates_;
  /// The rate of leaving each node, once the nodes after it are eliminated.
  std::vector<double> pivots_;
};

}  // namespace levyfit
