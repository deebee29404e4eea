#include "graph/spline_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// Up to this many knots, a vectorised linear scan beats a binary search in each lane.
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

/// Several vectors share the loop over the knots.
template <int kVectors>
LEVYFIT_INLINE void scan(const double* knots, int knot_count, const double* x, double* intervals) {
  Mask found[kVectors] = {};
  for (int k = 0; k < knot_count; ++k) {
    // A true vector comparison is -1, so subtracting it counts the knots at or below x.
#pragma GCC unroll 4
    for (int v = 0; v < kVectors; ++v) found[v] -= load(x + v * kLanes) >= knots[k];
  }
#pragma GCC unroll 4
  for (int v = 0; v < kVectors; ++v) store(intervals + v * kLanes, found[v]);
}

#if LEVYFIT_LANES == 8
/// With AVX-512, a table column of up to 16 rows fits in two registers, and one permutation
/// replaces a gather.
constexpr int kMostHeldRows = 16;

struct HeldColumn {
  LEVYFIT_INLINE Vec pick(const double* intervals) const {
    return _mm512_permutex2var_pd(low, _mm512_loadu_si512(intervals), high);
  }
  Vec low, high;
};

/// values[first] and the seven after it, or zero from values[size] on.
LEVYFIT_INLINE Vec load_within(const double* values, int first, int size) {
  if (first >= size) return Vec{};
  return _mm512_maskz_loadu_pd(size - first < 8 ? (1 << (size - first)) - 1 : 255, values + first);
}

/// Column n of the eight rows of a table from `row` on.
LEVYFIT_INLINE Vec load_column(const double* table, int rows, int row, int n) {
  const __m512i picks = _mm512_set_epi64(12, 8, 4, 0, 12, 8, 4, 0) + n;
  const auto four_rows = [&](int first) {
    return _mm512_permutex2var_pd(load_within(table, 4 * first, 4 * rows), picks,
                                  load_within(table, 4 * first + 8, 4 * rows));
  };
  return _mm512_mask_blend_pd(0xf0, four_rows(row), four_rows(row + 4));
}
#endif

template <int kOrder>
void evaluate_derivative(const double* table, [[maybe_unused]] int rows, const double* offsets,
                         const double* intervals, int count, double* out) {
#if LEVYFIT_LANES == 8
  if (rows <= kMostHeldRows) {
    HeldColumn c[4 - kOrder];
#pragma GCC unroll 4
    for (int n = 0; n < 4 - kOrder; ++n) {
      c[n] = {kFalling[kOrder][n] * load_column(table, rows, 0, n + kOrder),
              kFalling[kOrder][n] * load_column(table, rows, 8, n + kOrder)};
    }
    for (long i = 0; i < count; i += kLanes) {
      Vec total = c[3 - kOrder].pick(intervals + i);
#pragma GCC unroll 4
      for (int n = 2 - kOrder; n >= 0; --n) {
        total = total * load(offsets + i) + c[n].pick(intervals + i);
      }
      store(out + i, total);
    }
    return;
  }
#endif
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
  int i = 0;
  for (; i + 4 * kLanes <= count; i += 4 * kLanes) scan<4>(knots, knot_count, x + i, intervals + i);
  for (; i < count; i += kLanes) scan<1>(knots, knot_count, x + i, intervals + i);
}

template <simd::Level>
void number_cells(const double* outer, const double* inner, int rows, int count, double* cells) {
  for (int i = 0; i < count; ++i) {
    store(cells + i, as_integer(outer + i) * rows + as_integer(inner + i));
  }
}

template <simd::Level>
void subtract_origins(const double* origins, [[maybe_unused]] int rows, const double* x,
                      const double* intervals, int count, double* offsets) {
#if LEVYFIT_LANES == 8
  if (rows <= kMostHeldRows) {
    const HeldColumn held = {load_within(origins, 0, rows), load_within(origins, 8, rows)};
    for (long i = 0; i < count; i += kLanes) {
      store(offsets + i, load(x + i) - held.pick(intervals + i));
    }
    return;
  }
#endif
  for (long i = 0; i < count; i += 4) {
    const auto origin = [&](int j) { return origins[as_integer(intervals + i + j)]; };
    store(offsets + i, load<Quad>(x + i) - Quad{origin(0), origin(1), origin(2), origin(3)});
  }
}

template <simd::Level>
void evaluate_cubics(const double* table, int rows, int order, const double* offsets,
                     const double* intervals, int count, double* out) {
  constexpr decltype(&evaluate_derivative<0>) kByOrder[] = {
      evaluate_derivative<0>, evaluate_derivative<1>, evaluate_derivative<2>,
      evaluate_derivative<3>};
  kByOrder[order](table, rows, offsets, intervals, count, out);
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
template void number_cells<simd::kLevel>(const double*, const double*, int, int, double*);
template void subtract_origins<simd::kLevel>(const double*, int, const double*, const double*, int,
                                             double*);
template void evaluate_cubics<simd::kLevel>(const double*, int, int, const double*, const double*,
                                            int, double*);
template void add_powers<simd::kLevel>(const double*, const double*, const double*, int, double*);

}  // namespace levyfit
