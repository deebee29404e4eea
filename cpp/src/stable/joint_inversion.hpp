// The S0 densities of many laws with α >= 1, by one Fourier quadrature that they all share.
//
//   f(x) = Re ∫ exp(-itx) φ(t) dt / π over t > 0,  log φ = -t^α + iβ tan(πα/2) (t^α - t).
//
// With the same nodes t for every law, the densities of all laws at all points are the product of
// two matrices, of φ and of exp(-itx). The error is absolute: about the rounding error of a typical
// law's density at that x. So a light tail gets no correct digits; Law is accurate there, at far
// greater cost.
#pragma once

#include <span>
#include <vector>

#include "stable/table_kernel.hpp"

namespace levyfit::stable {

class JointInversion {
 public:
  /// Prepares every pair (α, β), for the x on one side of 0 with 2^octave <= 1 + |x| <= 2^(octave +
  /// 1). The number of pairs must be a multiple of 4.
  JointInversion(std::span<const double> alphas, std::span<const double> betas, bool left,
                 int octave);

  /// The densities, indexed by α, then β, then x.
  std::vector<double> densities(std::span<const double, kPieceTerms> x) const;

 private:
  /// Complex numbers: all real parts, and then all imaginary parts.
  using Split = std::vector<double>;

  Split nodes_, weights_;
  /// For each law, φ at the nodes; in the tail octaves, φ - 1.
  std::vector<double> characteristics_;
};

}  // namespace levyfit::stable
