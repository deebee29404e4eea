#include "graph/reduce_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

template <class Term>
LEVYFIT_INLINE Vec total(int count, Term term) {
  // Four independent sums hide the latency of the additions.
  Vec sums[4] = {};
  int i = 0;
  for (; i + 4 * kLanes <= count; i += 4 * kLanes) {
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) sums[k] += term(i + k * kLanes);
  }
  for (; i < count; i += kLanes) {
    sums[0] += lane_numbers() < static_cast<double>(count - i) ? term(i) : Vec{};
  }
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

LEVYFIT_INLINE Vec partial_dot(const double* a, const double* b, int count) {
  if (b == nullptr) return total(count, [&](int i) { return load(a + i); });
  return total(count, [&](int i) { return load(a + i) * load(b + i); });
}

}  // namespace

template <simd::Level>
double dot(const double* a, const double* b, int count) {
  return sum(partial_dot(a, b, count));
}

template <simd::Level>
void add_partial_dots(const double* values, const FactorPair* pairs, int pair_count, int count,
                      double* sums) {
  for (int k = 0; k < pair_count; ++k, sums += kMaxLanes) {
    const double* right = pairs[k].right < 0 ? nullptr : values + pairs[k].right;
    store(sums, load(sums) + partial_dot(values + pairs[k].left, right, count));
  }
}

template <simd::Level>
void add_dots(const double* a, const double* rows, int stride, int row_count, int count,
              double* out) {
  int k = 0;
  // Four rows at a time share the loads of `a`, and one reduction.
  for (; k + 4 <= row_count && count % (2 * kLanes) == 0; k += 4) {
    Vec even[4] = {}, odd[4] = {};
    for (int i = 0; i < count; i += 2 * kLanes) {
#pragma GCC unroll 4
      for (int j = 0; j < 4; ++j) {
        const double* row = rows + (k + j) * stride + i;
        even[j] += load(a + i) * load(row);
        odd[j] += load(a + i + kLanes) * load(row + kLanes);
      }
    }
    store(out + k, load<Quad>(out + k) + sum_each(even[0] + odd[0], even[1] + odd[1],
                                                  even[2] + odd[2], even[3] + odd[3]));
  }
  for (; k < row_count; ++k) out[k] += dot<kLevel>(a, rows + k * stride, count);
}

template <simd::Level>
void add_product(double factor, const double* a, const double* b, int count, double* out) {
  const auto term = [&](int i) { return factor * (b ? load(a + i) * load(b + i) : load(a + i)); };
  int i = 0;
  for (; i + kLanes <= count; i += kLanes) store(out + i, load(out + i) + term(i));
  // Leave the lanes past `count` unchanged: they may hold points that are not part of this sum.
  const Mask wanted = lane_numbers() < static_cast<double>(count - i);
  if (i < count) store(out + i, load(out + i) + (wanted ? term(i) : Vec{}));
}

template <simd::Level>
int find_above(const double* a, double limit, int count, int* found) {
  int total = 0;
  for (int i = 0; i < count; i += kLanes) {
    if (!any(~(load(a + i) <= limit))) continue;
    for (int j = i; j < i + kLanes && j < count; ++j) {
      if (!(a[j] <= limit)) found[total++] = j;
    }
  }
  return total;
}

template double dot<simd::kLevel>(const double*, const double*, int);
template void add_partial_dots<simd::kLevel>(const double*, const FactorPair*, int, int, double*);
template void add_dots<simd::kLevel>(const double*, const double*, int, int, int, double*);
template void add_product<simd::kLevel>(double, const double*, const double*, int, double*);
template int find_above<simd::kLevel>(const double*, double, int, int*);

}  // namespace levyfit
