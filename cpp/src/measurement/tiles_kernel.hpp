// Products with a matrix that is held as tiles: kCell starts by kCell ends, row by row.
#pragma once

#include "simd/level.hpp"

namespace levyfit {

inline constexpr int kCell = simd::kMaxLanes, kTile = kCell * kCell;

/// The tile for start cell i and end cell j begins at values[tiles[i * stride + j] * kTile].
struct TiledMatrix {
  const double* values;
  const int* tiles;
  int start_cells, end_cells, stride;
};

/// out[j] = Σ masses[k] K[k][j].
template <simd::Level>
void multiply_forwards(const TiledMatrix& matrix, const double* masses, double* out);

/// out[k] = Σ K[k][j] ratio[j].
template <simd::Level>
void multiply_backwards(const TiledMatrix& matrix, const double* ratio, double* out);

/// Adds masses[k] ratio[j] to `counts`, which is tiled as the matrix is.
template <simd::Level>
void add_outer_product(const TiledMatrix& matrix, const double* masses, const double* ratio,
                       double* counts);

}  // namespace levyfit
