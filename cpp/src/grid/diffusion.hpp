// Stationary densities and exit times of a diffusion. Without jumps they have closed forms in the
// scale and speed measures (Karlin and Taylor 1981), which stay accurate for any height of a
// barrier, and at a singular boundary.
//
// The mesh grows finer towards each end. Beyond its last node each measure is extrapolated as a
// power law.
#pragma once

#include "grid/domain.hpp"
#include "grid/exponential.hpp"

namespace levyfit {

class Diffusion {
 public:
  /// `root` is a node in the bulk.
  Diffusion(Coefficients::At& coefficients, const Domain& domain, const Mesh& mesh, int root);

  /// Whether the speed measure is infinite towards an end, so that a path that goes there does not
  /// return.
  bool traps(int side) const { return std::isinf(speed_tails_[side]); }

  /// The stationary log-density by node. Neither end may trap.
  std::vector<double> log_density() const;
  /// The mean exit time from each node.
  std::vector<double> exit_times() const;
  /// A path that tends to an end for good, without exiting there, stays on the last node.
  Resolvent resolvent(double rate, Acts acts = Acts::on_functions) const;

 private:
  const Mesh& mesh_;
  /// By node: D, half the variance; and ∫ μ/D from the root.
  std::vector<double> diffusivity_, exponent_;
  /// By cell: the increase of the exponent across it, and D at its centre.
  std::vector<double> rises_, central_;
  /// By side: the speed and the scale measure of everything beyond the last node, divided by the
  /// density of that measure at the last node.
  std::array<double, 2> speed_tails_, scale_tails_;
  /// By side: whether the end is open, and a path gets there in a finite time by Feller's test.
  std::array<bool, 2> leaves_;
};

}  // namespace levyfit
