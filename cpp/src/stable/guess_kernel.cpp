#include "stable/guess_kernel.hpp"

#include "simd/math.hpp"

namespace levyfit::stable {

using namespace simd;

template <simd::Level>
Phasor sum_phasors(const double* x, long count, double frequency) {
  // A larger phase is effectively uniform, so its term is replaced by its expectation, 0.
  constexpr double kFarthest = 1e4;
  Vec cosines = {}, sines = {};
  for (long first = 0; first < count; first += kLanes) {
    Vec phase = broadcast(kFarthest);
    for (long k = 0; k < kLanes && first + k < count; ++k) phase[k] = frequency * x[first + k];
    const Mask counts = abs(phase) < kFarthest;
    const SinCos phasor = sincos_in_range(counts ? phase : Vec{});
    cosines += counts ? phasor.cos : Vec{};
    sines += phasor.sin;
  }
  return {sum(cosines), sum(sines)};
}

template Phasor sum_phasors<simd::kLevel>(const double*, long, double);

}  // namespace levyfit::stable
