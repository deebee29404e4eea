// Sums of an inversion integral over the nodes of its path, for many points at once.
#pragma once

#include "simd/level.hpp"

namespace levyfit::tempered {

/// The points that share a path, padded to whole vectors.
inline constexpr int kSharedPoints = 2 * simd::kMaxLanes;
/// The density, and its derivatives in the point and in the three parameters.
inline constexpr int kIntegrals = 5;

/// Each number is complex, as its two parts.
struct PathNode {
  /// From the start of the path; and the exponent there, for the point at zero.
  double offset[2], exponent[2];
  /// By integral: the quadrature's weight times that integral's factor.
  double weights[kIntegrals][2];
};

struct PathSums {
  double values[kIntegrals][kSharedPoints];
  /// The sum of the sizes of the density's terms, which tells how much has cancelled.
  double sizes[kSharedPoints];
};

/// Adds Im weight exp(exponent - offset point), for the first `point_count` points.
template <simd::Level>
void add_path_nodes(const PathNode* nodes, int count, const double* points, int point_count,
                    PathSums& sums);

}  // namespace levyfit::tempered
