// The stable density over a small rectangle of α and β, from which tables are interpolated.
//
// What is interpolated is the density f itself, in S0. Unlike log f it stays smooth up to α = 2 and
// |β| = 1, where a tail turns light, and unlike S1 it stays smooth at α = 1.
#pragma once

#include <vector>

#include "stable/patch_kernel.hpp"
#include "stable/piecewise.hpp"

namespace levyfit::stable {

class Patch {
 public:
  /// Chebyshev nodes along α, and as many along β.
  static constexpr int kNodes = 14;
  /// A patch covers this many octaves (doublings) of 1 + |x| on each side of 0.
  static constexpr int kOctaves = 8;

  /// The Chebyshev polynomials of one coordinate at a point, and their derivatives.
  struct Basis {
    Basis(Interval range, double at);

    double values[kNodes], slopes[kNodes];
  };

  /// On one cell of x, f = Σ Tᵢ(α) Tⱼ(β) pᵢⱼ(x), with Chebyshev polynomials T and polynomials p in
  /// the form of a Piece.
  struct Series {
    Piecewise::Cell cell;
    Interval interval;
    /// For each i: how many pᵢⱼ are stored as doubles, and how many further, small ones as floats.
    std::vector<RowLengths> lengths;
    /// The coefficients of the pᵢⱼ in order. Floats save time, as memory bandwidth limits the sum.
    std::vector<double> large;
    std::vector<float> small;
    /// An estimate of the largest absolute error in f.
    double error;
  };

  /// The patch that contains (α, β), for β >= 0, or null if α < 1. A patch is computed on first use
  /// and kept until the process ends. Thread-safe.
  static const Patch* holding(double alpha, double beta);

  const Series& series_at(int left, int slot) const { return series_[by_slot_[left][slot]]; }

  const Interval alphas, betas;

 private:
  Patch(Interval own_alphas, Interval own_betas);

  std::vector<Series> series_;
  int by_slot_[2][kOctaves * Piecewise::kSlotsPerOctave];
};

}  // namespace levyfit::stable
