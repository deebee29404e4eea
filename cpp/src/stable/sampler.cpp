#include "stable/sampler.hpp"

#include "simd/scalar.hpp"
#include "stable/angle.hpp"

namespace levyfit::stable {

Random::Random(std::uint64_t seed, std::uint64_t stream, bool is_counter_based)
    : key_(scramble(scramble(seed) ^ stream)) {
  if (is_counter_based) {
    move_to(0);
    return;
  }
  std::seed_seq words = {seed & 0xffffffff, seed >> 32, stream & 0xffffffff, stream >> 32};
  engine_.emplace(words);
}

double Random::normal() {
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(2 * kPi * uniform());
}

Sampler::Sampler(double alpha, double beta, Parameterization parameterization) {
  const double damped_shift = beta * Angle(alpha).damped_tan;
  law_ = {alpha, damped_shift, alpha == 1 ? 0 : damped_shift / (alpha - 1),
          parameterization == Parameterization::s1};
}

double Sampler::operator()(Random& random) {
  if (next_ == count_) {
    next_ = 0;
    count_ = random.has_one_user ? kBatch : 1;
    double angles[kBatch], waits[kBatch];
    for (int i = 0; i < simd::padded(count_); ++i) {
      angles[i] = i < count_ ? random.uniform() : 0.5;
      waits[i] = i < count_ ? random.uniform() : 0.5;
    }
    simd::dispatch([&]<simd::Level kLevel>() {
      transform_uniforms<kLevel>(law_, angles, waits, count_, variates_);
    });
  }
  return variates_[next_++];
}

}  // namespace levyfit::stable
