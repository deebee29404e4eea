#pragma once

#include <cstdint>
#include <optional>
#include <random>

#include "levyfit/stable.hpp"
#include "stable/sampler_kernel.hpp"

namespace levyfit::stable {

/// One of the independent streams of a seed. The standard fixes this engine's output, but not
/// that of its distributions, so those are made here.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t stream);

  /// In (0, 1), ends excluded.
  double uniform() { return to_uniform(counter_ ? scramble(++*counter_) : engine_()); }
  double normal();

  /// From here on the draws depend on the stream and on `place` alone, not on earlier draws.
  void move_to(std::uint64_t place) { counter_ = scramble(key_ ^ scramble(place)); }

  /// A uniform number that is fixed by `place`.
  static double uniform_at(std::uint64_t place) { return to_uniform(scramble(place)); }

  /// Whether a single Sampler takes all the draws. It then draws ahead, which is three times as
  /// fast, and still gets the same numbers.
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

  std::mt19937_64 engine_;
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
  /// Those from `next_` to `count_` have been drawn ahead.
  double variates_[kBatch] = {};
  int next_ = 0, count_ = 0;
};

}  // namespace levyfit::stable
