// The arithmetic of a filter over the nodes of a Chain.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// A band matrix: T(to + k, to) is at values[(k + reach) padded(size) + to], for |k| <= reach.
struct Diagonals {
  const double* values;
  int size, reach;
};

/// `count` vectors that lie `stride` apart. Each has a value for each node, and zeros on both sides
/// as far as any matrix reaches.
struct NodeVectors {
  double* values;
  int count;
  long stride;
};

/// Every node keeps this mass, so that no sample is impossible only because a belief has
/// underflowed. It matters only where a sample would else lower the log-likelihood by over 230.
inline constexpr double kLeastBelief = 1e-100;

/// Adds factor × vector × matrix to the same vector of `out`, for each vector.
template <simd::Level>
void add_band_products(double factor, NodeVectors vectors, Diagonals matrix, double* out);

/// Bayes's rule, for a first vector of masses on `size` nodes and their derivatives in the others.
/// `logs` has the log-density of the sample at each node, and `log_stride` further on each time its
/// derivatives. A NaN there rules the node out. It returns the logarithm of the mean density, and
/// writes its derivatives to `scores`.
template <simd::Level>
double condition(NodeVectors masses, int size, const double* logs, long log_stride, double* scores);

/// factor × layers × matrix, or `backwards` factor × matrix × layers.
struct Mixing {
  Diagonals matrix;
  double factor;
  /// The result is added to what is there if it `adds`.
  bool backwards, adds;
};

/// For a belief with a layer of `width` values for each node.
template <simd::Level>
void mix_layers(const Mixing& mixing, const double* layers, int width, double* out);

}  // namespace levyfit
