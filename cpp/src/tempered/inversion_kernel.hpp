// Sums of an inversion integral over the nodes of its path, for many points at once.
#pragma once

#include "simd/level.hpp"

namespace levyfit::tempered {

/// The largest number of points that share a path; a multiple of the vector width.
inline constexpr int kSharedPoints = 2 * simd::kMaxLanes;
/// The density, and its derivatives in the point and in the three parameters.
inline constexpr int kIntegrals = 5;

/// A quadrature node. Each pair holds the real and the imaginary part of a complex number.
struct PathNode {
  /// The node's offset from the start of the path, and the exponent at the node for `point` = 0.
  double offset[2], exponent[2];
  /// For each integral, the quadrature weight times that integrand's own factor.
  double weights[kIntegrals][2];
};

struct PathSums {
  double values[kIntegrals][kSharedPoints];
  /// The sum of the absolute values of the density's terms, which measures cancellation.
  double sizes[kSharedPoints];
};

/// Adds Im weight exp(exponent - offset point), for the first `point_count` points.
template <simd::Level>
void add_path_nodes(const PathNode* nodes, int count, const double* points, int point_count,
                    PathSums& sums);

}  // namespace levyfit::tempered
