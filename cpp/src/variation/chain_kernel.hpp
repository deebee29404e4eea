// Vectorised kernels for the forward and backward recursions on a Chain.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

/// A band matrix: T(to + k, to) is at values[(k + reach) padded(size) + to], for |k| <= reach.
struct Diagonals {
  const double* values;
  int size, reach;
};

/// `count` vectors that lie `stride` apart. Each has a value for each node, and is padded on both
/// sides with zeros as wide as the band of any matrix.
struct NodeVectors {
  double* values;
  int count;
  long stride;
};

/// Added to the mass of every node, so that underflow cannot make a sample impossible. It matters
/// only for a sample that would otherwise lower the log-likelihood by over 230.
inline constexpr double kLeastChainMass = 1e-100;

/// Adds factor × vector × matrix to the same vector of `out`, for each vector.
template <simd::Level>
void add_band_products(double factor, NodeVectors vectors, Diagonals matrix, double* out);

/// Bayes's rule, in place. The first vector of `masses` holds the probabilities of `size` nodes,
/// and the others their derivatives in the parameters. `logs` holds the sample's log-density at
/// each node, followed by its derivatives in rows `log_stride` apart. A NaN log-density rules its
/// node out. Returns the predictive log-density, and writes its derivatives to `scores`.
template <simd::Level>
double condition(NodeVectors masses, int size, const double* logs, long log_stride, double* scores);

/// The product that `mix_layers` forms: factor × layers × matrix, or if `backwards`, factor ×
/// matrix × layers.
struct Mixing {
  Diagonals matrix;
  double factor;
  /// With `adds`, the product is added to the output instead of replacing it.
  bool backwards, adds;
};

/// Applies a transition matrix to `layers`, which holds `width` values for each node.
template <simd::Level>
void mix_layers(const Mixing& mixing, const double* layers, int width, double* out);

}  // namespace levyfit
