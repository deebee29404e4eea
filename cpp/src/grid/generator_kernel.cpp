#include "grid/generator_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit {

template <simd::Level>
void compensation_weights(const double* sizes, const double* weights, int count, double cutoff,
                          double* firsts, double* seconds) {
  using namespace simd;
  constexpr double kReach = 36;  // In cutoffs. Further out the compensation is below rounding.
  const double per_cutoff = 1 / cutoff;
  for (int q = 0; q < count; q += kLanes) {
    const Vec size = load(sizes + q), t = at_most(abs(size) * per_cutoff, kReach);
    const Vec damped = t < kReach ? load(weights + q) * size * exp_in_range(-t) : Vec{};
    store(firsts + q, damped * (1 + t));
    store(seconds + q, damped * size);
  }
}

template void compensation_weights<simd::kLevel>(const double*, const double*, int, double, double*,
                                                 double*);

}  // namespace levyfit
