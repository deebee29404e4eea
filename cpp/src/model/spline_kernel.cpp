#include "model/spline_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// Up to here, comparing a vector with every knot beats a binary search for each lane.
constexpr int kMostKnotsToScan = 16 * kLanes;

LEVYFIT_INLINE std::int64_t as_integer(const double* interval) {
  return load<std::int64_t>(interval);
}

LEVYFIT_INLINE std::int64_t search(const double* knots, int knot_count, double x) {
  int low = 0;
  for (int high = knot_count; low < high;) {
    const int middle = (low + high) / 2;
    if (x >= knots[middle]) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return low;
}

template <int kOrder>
void evaluate_derivative(const double* table, const double* offsets, const double* intervals,
                         int count, double* out) {
  for (long i = 0; i < count; i += 4) {
    Quad c[4];
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) c[j] = load<Quad>(table + 4 * as_integer(intervals + i + j));
    transpose(c);
    const Quad t = load<Quad>(offsets + i);
    Quad total = kFalling[kOrder][3 - kOrder] * c[3];
#pragma GCC unroll 4
    for (int n = 2 - kOrder; n >= 0; --n) total = total * t + kFalling[kOrder][n] * c[n + kOrder];
    store(out + i, total);
  }
}

}  // namespace

template <simd::Level>
void find_intervals(const double* knots, int knot_count, const double* x, int count,
                    double* intervals) {
  if (knot_count > kMostKnotsToScan) {
    for (int i = 0; i < count; ++i) store(intervals + i, search(knots, knot_count, x[i]));
    return;
  }
  constexpr int kVectors = kMaxLanes / kLanes;
  for (int i = 0; i < count; i += kMaxLanes) {
    Mask found[kVectors] = {};
    for (int k = 0; k < knot_count; ++k) {
      // A comparison that holds gives -1.
#pragma GCC unroll 8
      for (int v = 0; v < kVectors; ++v) found[v] -= load(x + i + v * kLanes) >= knots[k];
    }
#pragma GCC unroll 8
    for (int v = 0; v < kVectors; ++v) store(intervals + i + v * kLanes, found[v]);
  }
}

template <simd::Level>
void subtract_origins(const double* origins, const double* x, const double* intervals, int count,
                      double* offsets) {
  for (long i = 0; i < count; i += 4) {
    const auto origin = [&](int j) { return origins[as_integer(intervals + i + j)]; };
    store(offsets + i, load<Quad>(x + i) - Quad{origin(0), origin(1), origin(2), origin(3)});
  }
}

template <simd::Level>
void evaluate_cubics(const double* table, int order, const double* offsets, const double* intervals,
                     int count, double* out) {
  constexpr decltype(&evaluate_derivative<0>) kByOrder[] = {
      evaluate_derivative<0>, evaluate_derivative<1>, evaluate_derivative<2>,
      evaluate_derivative<3>};
  kByOrder[order](table, offsets, intervals, count, out);
}

template <simd::Level>
void add_powers(const double* weights, const double* offsets, const double* intervals, int count,
                double* sums) {
  const auto add_quad = [&](long i, int points) {
    const Quad t = load<Quad>(offsets + i), w = load<Quad>(weights + i);
    Quad powers[4] = {w, w * t, w * t * t, w * t * (t * t)};
    transpose(powers);
    double* copies = sums + 4 * (i & (kPowerCopies - 1));
#pragma GCC unroll 4
    for (int j = 0; j < 4; ++j) {
      if (j == points) break;
      double* row = copies + 4 * (kPowerCopies * as_integer(intervals + i + j) + j);
      store(row, load<Quad>(row) + powers[j]);
    }
  };
  long i = 0;
  for (; i + 4 <= count; i += 4) add_quad(i, 4);
  if (i < count) add_quad(i, count % 4);
}

template void find_intervals<simd::kLevel>(const double*, int, const double*, int, double*);
template void subtract_origins<simd::kLevel>(const double*, const double*, const double*, int,
                                             double*);
template void evaluate_cubics<simd::kLevel>(const double*, int, const double*, const double*, int,
                                            double*);
template void add_powers<simd::kLevel>(const double*, const double*, const double*, int, double*);

}  // namespace levyfit
