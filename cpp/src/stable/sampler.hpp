#pragma once

#include <cstdint>
#include <optional>
#include <random>

#include "levyfit/stable.hpp"
#include "stable/sampler_kernel.hpp"

namespace levyfit::stable {

/// One of a seed's independent random streams. The C++ standard fixes the output of the engine but
/// not of its distributions, so these are implemented here to be the same on every platform.
class Random {
 public:
  /// If `is_counter_based`, the draws are hashes of a counter. The alternative is the Mersenne
  /// twister, whose seeding costs as much as thousands of draws.
  Random(std::uint64_t seed, std::uint64_t stream, bool is_counter_based = false);

  /// In (0, 1), ends excluded.
  double uniform() { return to_uniform(counter_ ? scramble(++*counter_) : (*engine_)()); }
  double normal();

  /// Switches to counter-based draws, which depend only on the stream and `place`, not on earlier
  /// draws. This gives common random numbers.
  void move_to(std::uint64_t place) { counter_ = scramble(key_ ^ scramble(place)); }

  /// A uniform number that is a hash of `place`.
  static double uniform_at(std::uint64_t place) { return to_uniform(scramble(place)); }

  /// Set this if a single Sampler consumes the whole stream. The Sampler then draws in batches,
  /// which is three times as fast and gives the same numbers.
  bool has_one_user = false;

 private:
  /// SplitMix64 (Steele, Lea and Flood 2014).
  static std::uint64_t scramble(std::uint64_t count) {
    std::uint64_t bits = (count + 1) * 0x9e3779b97f4a7c15;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
    return bits ^ (bits >> 31);
  }
  static double to_uniform(std::uint64_t bits) {
    return (static_cast<double>(bits >> 12) + 0.5) * 0x1p-52;
  }

  std::optional<std::mt19937_64> engine_;
  std::uint64_t key_;
  std::optional<std::uint64_t> counter_;
};

/// Standard variates by the method of Chambers, Mallows and Stuck (1976).
class Sampler {
 public:
  Sampler(double alpha, double beta, Parameterization parameterization);

  double operator()(Random& random);

 private:
  static constexpr int kBatch = 4 * simd::kMaxLanes;

  SampledLaw law_;
  /// The current batch; entries from `next_` up to `count_` are still unused.
  double variates_[kBatch] = {};
  int next_ = 0, count_ = 0;
};

}  // namespace levyfit::stable
