// Without jumps the forward equation integrates in closed form, through the scale and speed
// measures (Karlin and Taylor 1981). That holds at any barrier, and at a singular edge.
//
// The mesh closes in on each end. Beyond its last node each measure goes on as a power law.
#pragma once

#include "grid/domain.hpp"
#include "grid/exponential.hpp"

namespace levyfit {

class Diffusion {
 public:
  /// `root` is a node in the bulk.
  Diffusion(Coefficients::At& coefficients, const Domain& domain, const Mesh& mesh, int root);

  /// Whether the speed measure is infinite towards an end: a path that goes there stays.
  bool traps(int side) const { return std::isinf(speed_tails_[side]); }

  /// By node. No end may trap.
  std::vector<double> log_density() const;
  std::vector<double> exit_times() const;
  /// A path that goes to an end for good, without leaving there, stays on the last node.
  Resolvent resolvent(double rate) const;

 private:
  const Mesh& mesh_;
  /// By node: D, half the variance; and ∫ μ/D from the root.
  std::vector<double> diffusivity_, exponent_;
  /// By cell: the rise of the exponent, and D in its centre.
  std::vector<double> rises_, central_;
  /// By side: each measure of all beyond the last node, over its density there.
  std::array<double, 2> speed_tails_, scale_tails_;
  /// By side: whether the end is open, and a path gets there in a finite time by Feller's test.
  std::array<bool, 2> leaves_;
};

}  // namespace levyfit
