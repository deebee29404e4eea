#include "search/regression_kernel.hpp"

#include "graph/program_kernel.hpp"
#include "simd/math.hpp"

namespace levyfit::search {
namespace {

using namespace simd;

/// One vector's worth of points, in arrays that have no padding.
struct Lanes {
  long first, count;

  LEVYFIT_INLINE Vec of(const double* array) const {
    if (count == kLanes) return load(array + first);
    Vec x = {};
    for (long k = 0; k < count; ++k) x[k] = array[first + k];
    return x;
  }
  LEVYFIT_INLINE void put(double* array, Vec x) const {
    if (count == kLanes) return store(array + first, x);
    for (long k = 0; k < count; ++k) array[first + k] = x[k];
  }
};

/// Calls `function` for each vector of points. In the last one, lanes past `count` read as zero.
template <class Function>
LEVYFIT_INLINE void for_lanes(long count, Function function) {
  long i = 0;
  for (; i + kLanes <= count; i += kLanes) function(Lanes{i, kLanes});
  if (i < count) function(Lanes{i, count - i});
}

/// A sum of logarithms, as the logarithm of a running product, taken only before it could overflow
/// or underflow.
class LogSum {
 public:
  LEVYFIT_INLINE void add(Vec term) {
    product_ *= term;
    if (any((product_ > 1e50) | (product_ < 1e-50))) sum_ += log(product_), product_ = broadcast(1);
  }
  LEVYFIT_INLINE double total() const { return sum(sum_ + log(product_)); }

 private:
  Vec sum_ = {}, product_ = broadcast(1);
};

}  // namespace

template <simd::Level>
[[gnu::flatten]] void add_normal_equations(const double* const* rows, int size,
                                           const double* weights, int count, double* matrix) {
  alignas(64) double weighted[kBlock];
  for (int i = 0; i < size; ++i) {
    for_lanes(count, [&](Lanes at) {
      store(weighted + at.first, at.of(weights) * load(rows[i] + at.first));
    });
    // Four rows at a time share the loads of `weighted`, and one reduction.
    for (int j = 0; j <= i; j += 4) {
      const double* other[4];
      for (int k = 0; k < 4; ++k) other[k] = rows[j + k < i ? j + k : i];
      Vec sums[4] = {};
      for (int point = 0; point < count; point += kLanes) {
#pragma GCC unroll 4
        for (int k = 0; k < 4; ++k) sums[k] += load(weighted + point) * load(other[k] + point);
      }
      const Quad totals = sum_each(sums[0], sums[1], sums[2], sums[3]);
      for (int k = 0; k < 4 && j + k <= i; ++k) matrix[i * size + j + k] += totals[k];
    }
  }
}

template <simd::Level>
[[gnu::flatten]] double unstretch(const double* speeds, const double* steps, long count,
                                  double* growths, double* residuals) {
  LogSum shrinks;
  for_lanes(count, [&](Lanes at) {
    const Vec growth = at.of(growths) * at.of(steps) / 2;
    // This equals exp(-g) to second order. For large g it falls as 1/(2g), which matches the flow's
    // displacement.
    const Vec shrink = sqrt(1 + growth * growth) - growth;
    at.put(growths, growth);
    at.put(residuals, shrink * at.of(speeds) - at.of(residuals));
    shrinks.add(shrink);
  });
  return -shrinks.total();
}

template <simd::Level>
[[gnu::flatten]] Shares sum_shares(const double* squares, long count, double scale) {
  Vec shares = {}, variances = {};
  for_lanes(count, [&](Lanes at) {
    const Vec share = at.of(squares) / (scale + at.of(squares));
    shares += share;
    variances += share * (1 - share);
  });
  return {sum(shares), sum(variances)};
}

template <simd::Level>
[[gnu::flatten]] double sum_student_logs(const double* squares, long count, double scale) {
  LogSum logs;
  for_lanes(count, [&, factor = 1 / scale](Lanes at) { logs.add(1 + factor * at.of(squares)); });
  return logs.total();
}

template <simd::Level>
[[gnu::flatten]] void score_slopes(const Scoring& given, long count, double* residuals,
                                   double* weights) {
  for_lanes(count, [&](Lanes at) {
    const Vec growth = at.of(given.growths), root = sqrt(1 + growth * growth);
    const Vec speed = (root - growth) * at.of(given.speeds), residual = at.of(given.residuals);
    const Vec drift = speed - residual, rate = at.of(given.steps) / (2 * root);
    const Vec information = given.information + at.of(given.weights) * drift * drift;
    at.put(residuals, (at.of(given.weights) * residual * speed - 1) / (information * rate));
    at.put(weights, information * rate * rate);
  });
}

template void add_normal_equations<simd::kLevel>(const double* const*, int, const double*, int,
                                                 double*);
template double unstretch<simd::kLevel>(const double*, const double*, long, double*, double*);
template Shares sum_shares<simd::kLevel>(const double*, long, double);
template double sum_student_logs<simd::kLevel>(const double*, long, double);
template void score_slopes<simd::kLevel>(const Scoring&, long, double*, double*);

}  // namespace levyfit::search
