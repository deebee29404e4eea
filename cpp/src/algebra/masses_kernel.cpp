#include "algebra/masses_kernel.hpp"

#include "simd/vector.hpp"

namespace levyfit {
namespace {

using namespace simd;

/// Calls `step(i, get)` over [0, count): in whole vectors, then one value at a time for the rest.
/// `get(address)` loads a vector or a single value accordingly.
template <class Step>
LEVYFIT_INLINE void each(int count, Step step) {
  long i = 0;
  for (; i + kLanes <= count; i += kLanes) step(i, [](const double* at) { return load(at); });
  for (; i < count; ++i) step(i, [](const double* at) { return *at; });
}

struct Total {
  LEVYFIT_INLINE void add(Vec x) { wide += x; }
  LEVYFIT_INLINE void add(double x) { narrow += x; }
  LEVYFIT_INLINE double value() const { return sum(wide) + narrow; }

  Vec wide = {};
  double narrow = 0;
};

}  // namespace

template <simd::Level>
double multiply_masses(const double* a, const double* b, int count, double* out) {
  Total total;
  each(count, [&](long i, auto get) {
    const auto product = get(a + i) * get(b + i);
    store(out + i, product);
    total.add(product);
  });
  return total.value();
}

template <simd::Level>
void scale_masses(double factor, int count, double* masses) {
  each(count, [&](long i, auto get) {
    const auto mass = factor * get(masses + i);
    store(masses + i, (mass > 0.0 ? mass : -mass) > kLeastMass ? mass : decltype(mass){});
  });
}

template <simd::Level>
void divide_masses(const double* a, const double* b, int count, double* out) {
  each(count, [&](long i, auto get) { store(out + i, get(a + i) / (get(b + i) + kLeastMass)); });
}

template <simd::Level>
void smoothing_ratios(const double* posterior, const double* filtered, const double* gains,
                      double offset, const double* weights, int count, double* out) {
  each(count, [&](long i, auto get) {
    const auto ratio = get(posterior + i) * get(gains + i) / (get(filtered + i) + kLeastMass);
    store(out + i, (ratio - offset) * get(weights + i));
  });
}

template <simd::Level>
void weigh_masses(const double* filtered, double offset, int count, double* ratios) {
  each(count, [&](long i, auto get) {
    const auto mass = get(filtered + i);
    store(ratios + i, mass != 0.0 ? mass * (get(ratios + i) + offset) : mass);
  });
}

template <simd::Level>
void left_product(const double* filtered, const double* matrix, int height, int width,
                  double* out) {
  each(width, [&](long j, auto get) {
    auto total = filtered[0] * get(matrix + j);
    for (long k = 1; k < height; ++k) total += filtered[k] * get(matrix + k * width + j);
    store(out + j, total);
  });
}

template <simd::Level>
void right_product(const double* matrix, const double* ratios, int height, int width, double* out) {
  for (long k = 0; k < height; ++k, matrix += width) {
    Total total;
    each(width, [&](long j, auto get) { total.add(get(matrix + j) * get(ratios + j)); });
    out[k] = total.value();
  }
}

template <simd::Level>
void outer_product(const double* filtered, const double* ratios, int height, int width,
                   double* out) {
  for (long k = 0; k < height; ++k, out += width) {
    each(width, [&](long j, auto get) { store(out + j, filtered[k] * get(ratios + j)); });
  }
}

template double multiply_masses<simd::kLevel>(const double*, const double*, int, double*);
template void scale_masses<simd::kLevel>(double, int, double*);
template void divide_masses<simd::kLevel>(const double*, const double*, int, double*);
template void smoothing_ratios<simd::kLevel>(const double*, const double*, const double*, double,
                                             const double*, int, double*);
template void weigh_masses<simd::kLevel>(const double*, double, int, double*);
template void left_product<simd::kLevel>(const double*, const double*, int, int, double*);
template void right_product<simd::kLevel>(const double*, const double*, int, int, double*);
template void outer_product<simd::kLevel>(const double*, const double*, int, int, double*);

}  // namespace levyfit
