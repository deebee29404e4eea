#include "measurement/stencil_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

constexpr int kQuads = kStencil / 4, kBelow = kStencil / 2 - 1;

/// The coefficients of the Lagrange polynomials, in the distance from the middle of the stencil.
struct Lagrange {
  constexpr Lagrange() {
    for (int node = 0; node < kStencil; ++node) {
      double* product = by_node[node];
      product[0] = 1;
      for (int other = 0; other < kStencil; ++other) {
        const double root = other - kBelow - 0.5;
        for (int power = kStencil; other != node && power-- > 0;) {
          product[power] =
              ((power ? product[power - 1] : 0) - root * product[power]) / (node - other);
        }
      }
      for (int power = 0; power < kStencil; ++power) by_power[power][node] = product[power];
    }
  }

  double by_node[kStencil][kStencil] = {}, by_power[kStencil][kStencil] = {};
};
constexpr Lagrange kLagrange;

/// The product of a row vector and a matrix.
LEVYFIT_INLINE void multiply(const double* vector, const double (&matrix)[kStencil][kStencil],
                             Quad (&out)[kQuads]) {
  Quad sums[2][kQuads] = {};
#pragma GCC unroll 12
  for (int k = 0; k < kStencil; ++k) {
#pragma GCC unroll 3
    for (int q = 0; q < kQuads; ++q) sums[k % 2][q] += vector[k] * load<Quad>(&matrix[k][4 * q]);
  }
  for (int q = 0; q < kQuads; ++q) out[q] = sums[0][q] + sums[1][q];
}

}  // namespace

template <simd::Level>
void interpolate_nodes(const double* nodes, const double* places, int count, double* values,
                       double* slopes) {
  for (int i = 0; i < count;) {
    const int cell = static_cast<int>(places[i]);
    Quad c[kQuads];
    multiply(nodes + cell - kBelow, kLagrange.by_node, c);
    do {
      // Each lane sums every fourth power.
      const double t = places[i] - cell - 0.5, t2 = t * t, t4 = t2 * t2;
      const Quad sums = c[0] + t4 * (c[1] + t4 * c[2]), low = {1, t, t2, t2 * t};
      const Quad value = sums * low;
      const Quad slope =
          sums * Quad{0, 1, 2 * t, 3 * t2} + 4 * t2 * t * (c[1] + 2 * t4 * c[2]) * low;
      values[i] = (value[0] + value[2]) + (value[1] + value[3]);
      slopes[i] = (slope[0] + slope[2]) + (slope[1] + slope[3]);
    } while (++i < count && places[i] < cell + 1);
  }
}

template <simd::Level>
void deposit_masses(const double* masses, const double* places, int count, double* nodes) {
  for (int i = 0; i < count;) {
    const int cell = static_cast<int>(places[i]);
    Quad moments[kQuads] = {}, shares[kQuads];
    do {
      const double t = places[i] - cell - 0.5, t2 = t * t;
      Quad term = masses[i] * Quad{1, t, t2, t2 * t};
      for (int q = 0; q < kQuads; ++q, term *= t2 * t2) moments[q] += term;
    } while (++i < count && places[i] < cell + 1);
    double by_power[kStencil];
    store(by_power, moments);
    multiply(by_power, kLagrange.by_power, shares);
    double* first = nodes + cell - kBelow;
    for (int q = 0; q < kQuads; ++q) store(first + 4 * q, load<Quad>(first + 4 * q) + shares[q]);
  }
}

template void interpolate_nodes<simd::kLevel>(const double*, const double*, int, double*, double*);
template void deposit_masses<simd::kLevel>(const double*, const double*, int, double*);

}  // namespace levyfit
