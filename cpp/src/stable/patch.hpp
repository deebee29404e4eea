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
  /// Its cells cover so many octaves of 1 + |x| on each side.
  static constexpr int kOctaves = 8;

  /// The Chebyshev polynomials of one coordinate at a point, and their derivatives.
  struct Basis {
    Basis(Interval range, double at);

    double values[kNodes], slopes[kNodes];
  };

  /// On one cell of x, f = Σ Tᵢ(α) Tⱼ(β) pᵢⱼ(x), where each p is a polynomial as in a Piece.
  struct Series {
    Piecewise::Cell cell;
    Interval interval;
    /// By i: how many j are large, and how many more are so small that single precision holds them.
    std::vector<RowLengths> lengths;
    /// Those p, one after the other. A sum is as fast as the memory that they are read from.
    std::vector<double> large;
    std::vector<float> small;
    /// About the largest error in f.
    double error;
  };

  /// The patch that holds a law with β >= 0, or null if α is too low for any. It is filled when it
  /// is first asked for, and lasts as long as the process. Any thread may call this.
  static const Patch* holding(double alpha, double beta);

  const Series& series_at(int left, int slot) const { return series_[by_slot_[left][slot]]; }

  const Interval alphas, betas;

 private:
  Patch(Interval own_alphas, Interval own_betas);

  std::vector<Series> series_;
  int by_slot_[2][kOctaves * Piecewise::kSlotsPerOctave];
};

}  // namespace levyfit::stable
