// The S0 densities of many laws with α >= 1, by one Fourier quadrature that they all share.
//
//   f(x) = Re ∫ exp(-itx) φ(t) dt / π over t > 0,  log φ = -t^α + iβ tan(πα/2) (t^α - t).
//
// With the same nodes t for every law, the densities of all laws at all points are the product of
// two matrices, of φ and of exp(-itx). The error is near the rounding of a typical density at that
// x. So a light tail has no correct digits, where a Law would keep them all at far greater cost.
#pragma once

#include <span>
#include <vector>

#include "stable/table_kernel.hpp"

namespace levyfit::stable {

class JointInversion {
 public:
  /// For each pair of an α and a β, and for the x of one side with 2^octave <= 1 + |x| <= twice
  /// that. The number of pairs is a multiple of 4.
  JointInversion(std::span<const double> alphas, std::span<const double> betas, bool left,
                 int octave);

  /// By α, then by β, then by x.
  std::vector<double> densities(std::span<const double, kPieceTerms> x) const;

 private:
  /// Complex numbers: all real parts, and then all imaginary parts.
  using Split = std::vector<double>;

  Split nodes_, weights_;
  /// By law: φ at the nodes. In the tails it is φ - 1.
  std::vector<double> characteristics_;
};

}  // namespace levyfit::stable
