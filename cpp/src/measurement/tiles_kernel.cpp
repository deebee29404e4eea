#include "measurement/tiles_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

constexpr int kVectors = kCell / kLanes;

}  // namespace

template <simd::Level>
void multiply_forwards(const TiledMatrix& matrix, const double* masses, double* out) {
  // The tiles of one cell of starts mostly follow each other in memory, so they are read together.
  for (int from = 0; from < matrix.start_cells; ++from, masses += kCell) {
    for (int to = 0; to < matrix.end_cells; ++to) {
      const double* tile = matrix.values + long{matrix.tiles[from * matrix.stride + to]} * kTile;
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) {
        double* place = out + to * kCell + v * kLanes;
        Vec sum = from ? load(place) : Vec{};
#pragma GCC unroll 8
        for (int k = 0; k < kCell; ++k) sum += masses[k] * load(tile + k * kCell + v * kLanes);
        store(place, sum);
      }
    }
  }
}

template <simd::Level>
void multiply_backwards(const TiledMatrix& matrix, const double* ratio, double* out) {
  for (int from = 0; from < matrix.start_cells; ++from, out += kCell) {
    Vec sums[kCell] = {};
    for (int to = 0; to < matrix.end_cells; ++to) {
      const double* tile = matrix.values + long{matrix.tiles[from * matrix.stride + to]} * kTile;
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) {
        const Vec ratios = load(ratio + to * kCell + v * kLanes);
#pragma GCC unroll 8
        for (int k = 0; k < kCell; ++k) sums[k] += load(tile + k * kCell + v * kLanes) * ratios;
      }
    }
    store(out, sum_each(sums[0], sums[1], sums[2], sums[3]));
    store(out + 4, sum_each(sums[4], sums[5], sums[6], sums[7]));
  }
}

template <simd::Level>
void add_outer_product(const TiledMatrix& matrix, const double* masses, const double* ratio,
                       double* counts) {
  for (int from = 0; from < matrix.start_cells; ++from, masses += kCell) {
    Vec broadcasts[kCell];
    for (int k = 0; k < kCell; ++k) broadcasts[k] = broadcast(masses[k]);
    for (int to = 0; to < matrix.end_cells; ++to) {
      double* tile = counts + long{matrix.tiles[from * matrix.stride + to]} * kTile;
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) {
        const Vec ratios = load(ratio + to * kCell + v * kLanes);
#pragma GCC unroll 8
        for (int k = 0; k < kCell; ++k) {
          double* place = tile + k * kCell + v * kLanes;
          store(place, load(place) + broadcasts[k] * ratios);
        }
      }
    }
  }
}

template void multiply_forwards<simd::kLevel>(const TiledMatrix&, const double*, double*);
template void multiply_backwards<simd::kLevel>(const TiledMatrix&, const double*, double*);
template void add_outer_product<simd::kLevel>(const TiledMatrix&, const double*, const double*,
                                              double*);

}  // namespace levyfit
